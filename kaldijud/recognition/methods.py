"""The table of methods. A method is imported only when it is used."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from kaldijud.compensation.interface import Method
    from kaldijud.models.acoustic import Model


class Entry(NamedTuple):
    classes: dict[str, str]  # for each kind of model, MODULE:CLASS in kaldijud.compensation
    options: tuple[str, ...] = ()  # those that only some methods read
    compensates: bool = True  # whether it scores under a noise model
    enhances: bool = False  # whether the features are cleaned first
    learner: str = "em"  # what runs its early passes


_LIFTED = {"GMM": "lifted.method:LiftedGmmMethod", "SGMM": "lifted.method:LiftedSgmmMethod"}
_PLAIN = {"GMM": "plain:PlainGmm", "SGMM": "plain:PlainSgmm"}
_CLEANING = ("clean_gmm", "order", "estimator", "snr_floor", "em", "em_iterations", "reverberation")
_CLASSES, _WINDOWS = (
    ("num_classes", "silence_classes", "jud_auxiliary"),
    ("covariance", "state_beam"),
)
_CLASS_CMLLR = ("cmllr_classes", "cmllr_shape")
_SAMPLING = (*_WINDOWS, "samples", "seed")
_ITERATIVE = (*_SAMPLING, "extra_components", "em_iterations")

METHODS = {
    "lifted": Entry(_LIFTED, ("reverberation", "noise_tracking"), learner="joint"),
    "none": Entry(_PLAIN, _CLASS_CMLLR, compensates=False),
    "vts": Entry({"GMM": "vts:Vts"}, _CLASS_CMLLR),
    "jud": Entry({"GMM": "gmm_jud:GmmJud", "SGMM": "sgmm_jud:SgmmJud"}, _CLASSES + _CLASS_CMLLR),
    "pcmllr": Entry({"GMM": "pcmllr:GmmPcmllr", "SGMM": "pcmllr:SgmmPcmllr"}, _CLASSES),
    "enhance": Entry(_PLAIN, _CLEANING, compensates=False, enhances=True),
    "dpmc": Entry({"GMM": "dpmc:Dpmc"}, _SAMPLING),
    "idpmc": Entry({"GMM": "dpmc:Idpmc"}, _ITERATIVE),
    "evts": Entry({"GMM": "extended_vts:ExtendedVts"}, (*_WINDOWS, "extended_stats")),
    "ejud": Entry({"SGMM": "extended_jud:ExtendedJud"}),
    "edpmc": Entry({"GMM": "dpmc:ExtendedDpmc"}, (*_SAMPLING, "extended_stats")),
    "eidpmc": Entry({"GMM": "dpmc:ExtendedIdpmc"}, (*_ITERATIVE, "extended_stats")),
}


def implementation(name: str, model: Model) -> type[Method]:
    module, class_name = METHODS[name].classes[model.acoustic.kind].split(":")
    found: type[Method] = getattr(
        importlib.import_module(f"kaldijud.compensation.{module}"), class_name
    )
    return found


def objection(name: str, model: Model) -> str | None:
    """Why the method does not suit the model, if it does not."""
    if model.acoustic.kind not in METHODS[name].classes:
        return f"it needs a {' or '.join(METHODS[name].classes)} model"
    return implementation(name, model).objection(model)
