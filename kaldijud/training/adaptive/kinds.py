"""The table of what training does for each kind of model under each method."""

import hashlib
import importlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.formats.files.streams import Filename
from kaldijud.formats.files.transaction import transaction
from kaldijud.formats.model.gmm_files import write_gmm_model
from kaldijud.formats.model.sgmm_writer import write_sgmm_model
from kaldijud.models.acoustic import Gmm, Model, Sgmm
from kaldijud.models.transitions import Transitions
from kaldijud.options.training import AccumulationOptions, UpdateOptions
from kaldijud.recognition.methods import DEFAULT_METHOD, PAPERS_METHOD
from kaldijud.training.adaptive import gmm_statistics, map_update, sgmm_statistics
from kaldijud.training.adaptive.gathering import Gatherer, Setting
from kaldijud.training.adaptive.gmm_update import update_gmm
from kaldijud.training.adaptive.parameters import Parameters, alignment_model_of
from kaldijud.training.adaptive.sgmm_update import update_sgmm
from kaldijud.training.adaptive.statistics import Statistics, Sums, shapes_of

# From the current parameters and those that training began with, for an iteration from 1.
Update = Callable[[Parameters, Parameters, Sums, UpdateOptions, int], Parameters]


class Kind(NamedTuple):
    """`Any` stands for the acoustic model of this kind."""

    gatherer: str  # MODULE:CLASS in kaldijud.training
    empty_sums: Callable[[Any], Sums]
    update: Update
    version: int = 1  # of its statistics and its checkpoint


def _newton(update: Callable[[Any, Sums, UpdateOptions, int], Gmm | Sgmm]) -> Update:
    """The papers' updates need no start model, and make no alignment model."""
    return lambda current, _, *rest: Parameters(update(current.acoustic, *rest))


_EM = "adaptive.em_gatherer:EmGatherer"
KINDS = {
    ("GMM", DEFAULT_METHOD): Kind(
        "lifted.gatherer:LiftedGatherer", map_update.empty_sums, map_update.update, version=2
    ),
    ("GMM", "vts"): Kind(_EM, gmm_statistics.empty_sums, _newton(update_gmm)),
    ("GMM", "jud"): Kind(_EM, gmm_statistics.empty_sums, _newton(update_gmm)),
    ("SGMM", "jud"): Kind(_EM, sgmm_statistics.empty_sums, _newton(update_sgmm)),
}


def with_method(model: Model, options: AccumulationOptions) -> AccumulationOptions:
    """Decides the method. A model with deltas and no final.alimdl gets that of the papers."""
    kind, has_lda = model.acoustic.kind, model.front_end.transform is not None
    if kind == "SGMM" and has_lda:
        cause = "adaptive training of an SGMM needs deltas, not an LDA transform (final.mat)"
        raise InputError(model.name, cause, "Start from a GMM, or from an SGMM with deltas")
    of_papers = {
        "--noise-per speaker": options.noise_per == "speaker",
        "--noise-components": options.noise_components > 1,
        "--random-phase": options.random_phase,
    }
    given = [flag for flag, is_given in of_papers.items() if is_given]
    takes_default = has_lda or (model.unadapted is not None and not given)
    method = options.method or (DEFAULT_METHOD if takes_default else PAPERS_METHOD[kind])
    if (kind, method) not in KINDS or (has_lda and method != DEFAULT_METHOD):
        reason = "has an LDA transform (final.mat)" if has_lda else f"is an {kind}"
        cause = f"--method {method} does not suit it, as it {reason}"
        raise InputError(model.name, cause, "Leave out --method and --paper")
    if given and method == DEFAULT_METHOD:
        cause = f"is for vts and jud, and {model.name} is trained under the default method"
        raise InputError(given[0], cause, "Leave it out")
    return replace(options, method=method)


def kind_of(acoustic: Gmm | Sgmm, method: str | None) -> Kind:
    return KINDS[acoustic.kind, method or ""]


def make_gatherer(setting: Setting) -> Gatherer:
    """Its module is imported by name, as nothing else may know the default method's parts."""
    module, name = kind_of(setting.model.acoustic, setting.options.method).gatherer.split(":")
    found: Gatherer = getattr(importlib.import_module(f"kaldijud.training.{module}"), name)(setting)
    return found


def digest(acoustic: Gmm | Sgmm) -> str:
    """Tells one set of trained parameters from another."""
    hashed = hashlib.sha256()
    arrays = (
        acoustic.gaussians
        if isinstance(acoustic, Gmm)
        else (acoustic.vectors, acoustic.projections)
    )
    for array in arrays:
        hashed.update(np.ascontiguousarray(array, "<f4").data)
    return hashed.hexdigest()[:16]


def check_statistics(statistics: Statistics, acoustic: Gmm | Sgmm, source: object) -> None:
    kind = KINDS.get((acoustic.kind, statistics.method))
    expected = kind and shapes_of(kind.empty_sums(acoustic))
    if statistics.model_digest != digest(acoustic) or shapes_of(statistics.sums) != expected:
        cause = "these statistics were gathered with another model"
        raise InputError(source, cause, "Give the model that `kaldijud jat-accumulate` had")
    counts = statistics.sums["counts"]
    if counts.min() < 0 or counts.sum() <= 0:
        raise InputError(source, "its statistics are damaged", "Accumulate them again")


def updated(
    current: Parameters,
    start: Parameters,
    statistics: Statistics,
    options: UpdateOptions,
    iteration: int,
) -> Parameters:
    kind = kind_of(current.acoustic, statistics.method)
    return kind.update(current, start, statistics.sums, options, iteration)


@transaction()
def write_parameters(name: Filename, transitions: Transitions, parameters: Parameters) -> None:
    """Any alignment model goes beside the model, and appears before it."""
    acoustic, unadapted = parameters
    if unadapted:
        if (path := alignment_model_of(name)) is None:
            cause = "cannot take both the model and its alignment model"
            raise InputError(name, cause, "Give a file's name, such as 2.mdl")
        write_gmm_model(path, transitions, unadapted)
    if isinstance(acoustic, Gmm):
        write_gmm_model(name, transitions, acoustic)
    else:
        write_sgmm_model(name, transitions, acoustic)
