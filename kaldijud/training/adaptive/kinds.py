"""The table of what training does for each kind of model."""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.formats.files.streams import Filename
from kaldijud.formats.model.gmm_files import write_gmm_model
from kaldijud.formats.model.sgmm_writer import write_sgmm_model
from kaldijud.models.acoustic import Gmm, Model, Sgmm
from kaldijud.models.transitions import Transitions
from kaldijud.options.training import UpdateOptions
from kaldijud.training.adaptive import gmm_statistics, sgmm_statistics
from kaldijud.training.adaptive.fitting import Fitter
from kaldijud.training.adaptive.gmm_update import update_gmm
from kaldijud.training.adaptive.sgmm_update import update_sgmm
from kaldijud.training.adaptive.statistics import Statistics, Sums, shapes_of


class Kind(NamedTuple):
    """`Any` stands for the acoustic model of this kind."""

    fitters: dict[str, Callable[[Model, Model, int], Fitter]]  # by method
    empty_sums: Callable[[Any], Sums]
    parameters: Callable[[Any], tuple[Floats, ...]]
    update: Callable[[Any, Sums, UpdateOptions, int], Any]
    write: Callable[[Filename, Transitions, Any], None]


KINDS = {
    "GMM": Kind(
        {"vts": gmm_statistics.VtsFitter, "jud": gmm_statistics.JudFitter},
        gmm_statistics.empty_sums,
        lambda gmm: gmm.gaussians,
        update_gmm,
        write_gmm_model,
    ),
    "SGMM": Kind(
        {"jud": sgmm_statistics.SgmmFitter},
        sgmm_statistics.empty_sums,
        lambda sgmm: (sgmm.vectors, sgmm.projections),
        update_sgmm,
        write_sgmm_model,
    ),
}


def digest(acoustic: Gmm | Sgmm) -> str:
    """Tells one set of trained parameters from another."""
    hashed = hashlib.sha256()
    for array in KINDS[acoustic.kind].parameters(acoustic):
        hashed.update(np.ascontiguousarray(array, "<f4").data)
    return hashed.hexdigest()[:16]


def check_statistics(statistics: Statistics, acoustic: Gmm | Sgmm, source: object) -> None:
    expected = shapes_of(KINDS[acoustic.kind].empty_sums(acoustic))
    if statistics.model_digest != digest(acoustic) or shapes_of(statistics.sums) != expected:
        cause = "these statistics were gathered with another model"
        raise InputError(source, cause, "Give the model that `kaldijud jat-accumulate` had")
    counts = statistics.sums["counts"]
    if counts.min() < 0 or counts.sum() <= 0:
        raise InputError(source, "its statistics are damaged", "Accumulate them again")


def write_updated(
    name: Filename,
    transitions: Transitions,
    acoustic: Gmm | Sgmm,
    statistics: Statistics,
    options: UpdateOptions,
    iteration: int,
) -> None:
    kind = KINDS[acoustic.kind]
    kind.write(name, transitions, kind.update(acoustic, statistics.sums, options, iteration))
