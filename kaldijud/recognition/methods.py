"""The table of methods, and the choice among them. A method is imported only when it is used."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from kaldijud.compensation.interface import Method
    from kaldijud.learning.learner import Learner
    from kaldijud.models.acoustic import Model
    from kaldijud.options.method import MethodOptions


class Entry(NamedTuple):
    classes: dict[str, str]  # for each kind of model, MODULE:CLASS in kaldijud.compensation
    options: tuple[str, ...] = ()  # those that only some methods read
    learner: str = "learning.em:EmLearner"  # MODULE:CLASS in kaldijud


_LIFTED = {"GMM": "lifted.method:LiftedGmmMethod", "SGMM": "lifted.method:LiftedSgmmMethod"}
_PLAIN = {"GMM": "plain:PlainGmm", "SGMM": "plain:PlainSgmm"}
_MOVING_NOISE = ("reverberation", "noise_tracking")
_ENHANCER = ("order", "estimator", "snr_floor", "em", "em_iterations", "reverberation")
_CLEANING = (*_ENHANCER, "clean_gmm", "cmn_per")
_CLASSES = ("num_classes", "silence_classes", "jud_auxiliary")
_WINDOWS = ("covariance", "state_beam")
_CLASS_CMLLR = ("cmllr_classes", "cmllr_shape")
_SAMPLING = (*_WINDOWS, "samples", "seed")
_ITERATIVE = (*_SAMPLING, "extra_components", "em_iterations")

METHODS = {
    "lifted": Entry(_LIFTED, _MOVING_NOISE, "learning.lifted.learner:LiftedLearner"),
    "none": Entry(_PLAIN, _CLASS_CMLLR, "learning.plain:PlainLearner"),
    "vts": Entry({"GMM": "vts:Vts"}, _CLASS_CMLLR),
    "jud": Entry({"GMM": "gmm_jud:GmmJud", "SGMM": "sgmm_jud:SgmmJud"}, _CLASSES + _CLASS_CMLLR),
    "pcmllr": Entry({"GMM": "pcmllr:GmmPcmllr", "SGMM": "pcmllr:SgmmPcmllr"}, _CLASSES),
    "enhance": Entry(_PLAIN, _CLEANING, "enhancement.learner:EnhancingLearner"),
    "dpmc": Entry({"GMM": "dpmc:Dpmc"}, _SAMPLING),
    "idpmc": Entry({"GMM": "dpmc:Idpmc"}, _ITERATIVE),
    "evts": Entry({"GMM": "extended_vts:ExtendedVts"}, (*_WINDOWS, "extended_stats")),
    "ejud": Entry({"SGMM": "extended_jud:ExtendedJud"}),
    "edpmc": Entry({"GMM": "dpmc:ExtendedDpmc"}, (*_SAMPLING, "extended_stats")),
    "eidpmc": Entry({"GMM": "dpmc:ExtendedIdpmc"}, (*_ITERATIVE, "extended_stats")),
}
DEFAULT_METHOD = "lifted"
PAPERS_METHOD = {"GMM": "vts", "SGMM": "jud"}
_MAX_QUICK_GAUSSIANS = 20_000  # With more and no search, their windows would be most of the cost.


def method_class(name: str, model: Model) -> type[Method]:
    return _imported(f"compensation.{METHODS[name].classes[model.acoustic.kind]}")


def learner_class(name: str) -> type[Learner[Any, Any]]:
    return _imported(METHODS[name].learner)


def objection(name: str, model: Model) -> str | None:
    """Returns why the method does not suit the model, if it does not."""
    if model.acoustic.kind not in METHODS[name].classes:
        return f"it needs a {' or '.join(METHODS[name].classes)} model"
    return method_class(name, model).objection(model)


def choose_method(
    model: Model, options: MethodOptions, named: str | None, has_graph: bool, has_plain_noise: bool
) -> tuple[str, str]:
    """Returns a method and the reason for it. Only what the default lacks leads to another."""
    kind = model.acoustic.kind
    of_em = options.first_given(
        "noise_per", "realignments", "random_phase", "covariance", "state_beam"
    )
    of_em = "--noise-components" if (options.noise_components or 1) > 1 else of_em
    best_em = "ejud" if kind == "SGMM" else "evts"
    if kind == "GMM" and model.gmm.num_gaussians > _MAX_QUICK_GAUSSIANS and not has_graph:
        best_em = "vts"
    suits_em = model.front_end.transform is None and model.unadapted is None
    of_papers = options.first_given("noise_init", "block_diagonal")
    rules = [
        (named, named or "", "--method names it"),
        (options.extended_stats, "evts", "--extended-stats is given"),
        (options.clean_gmm, "enhance", "--clean-gmm is given"),
        (of_papers, PAPERS_METHOD[kind], f"{of_papers} follows the papers"),
        (suits_em and of_em, best_em, f"{of_em} has no meaning for the default method"),
        (suits_em and has_plain_noise, best_em, "it scores a noise model of version 1 as it did"),
        (True, DEFAULT_METHOD, "it is the most accurate"),
    ]
    return next((method, reason) for applies, method, reason in rules if applies)


def _imported(name: str) -> type[Any]:
    module, class_name = name.split(":")
    found: type[Any] = getattr(importlib.import_module(f"kaldijud.{module}"), class_name)
    return found
