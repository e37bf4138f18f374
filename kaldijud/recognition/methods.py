"""The table of methods. A method is imported only when it is used."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from kaldijud.base.errors import InputError

if TYPE_CHECKING:
    from kaldijud.compensation.interface import Method
    from kaldijud.models.acoustic import Model
    from kaldijud.options import Options

# For each method and kind of model, the class that implements it.
METHODS: dict[str, dict[str, str]] = {
    "none": {"GMM": "compensation.plain:PlainGmm", "SGMM": "compensation.plain:PlainSgmm"},
    "vts": {"GMM": "compensation.vts:Vts"},
    "jud": {"GMM": "compensation.gmm_jud:GmmJud", "SGMM": "compensation.sgmm_jud:SgmmJud"},
    "pcmllr": {"GMM": "compensation.pcmllr:GmmPcmllr", "SGMM": "compensation.pcmllr:SgmmPcmllr"},
    "enhance": {"GMM": "enhancement.method:EnhancedGmm", "SGMM": "enhancement.method:EnhancedSgmm"},
    "dpmc": {"GMM": "compensation.extended:Dpmc"},
    "idpmc": {"GMM": "compensation.extended:Idpmc"},
    "evts": {"GMM": "compensation.extended:ExtendedVts"},
    "ejud": {"SGMM": "compensation.extended_jud:ExtendedJud"},
    "edpmc": {"GMM": "compensation.extended:ExtendedDpmc"},
    "eidpmc": {"GMM": "compensation.extended:ExtendedIdpmc"},
}
_MAX_QUICK_GAUSSIANS = 20_000
_LDA_ROUTES = (
    "Clean the features with `kaldijud train-gmm` and --method enhance --clean-gmm, or compensate "
    "a GMM with `kaldijud train-extended` and --method evts --extended-stats"
)


def _implementation(name: str, model: Model) -> type[Method]:
    module, class_name = METHODS[name][model.acoustic.kind].split(":")
    method: type[Method] = getattr(importlib.import_module(f"kaldijud.{module}"), class_name)
    return method


def objection(name: str, model: Model) -> str | None:
    """Why the method does not suit the model, if it does not."""
    if model.acoustic.kind not in METHODS[name]:
        return f"it needs a {' or '.join(METHODS[name])} model"
    return _implementation(name, model).objection(model)


def papers_method(model: Model) -> str:
    """The plain method for the kind of model. The extended ones estimate their noise with it."""
    return "vts" if model.acoustic.kind == "GMM" else "jud"


def default_method(model: Model, options: Options, *, has_graph: bool = True) -> str:
    """The most accurate method that the model and the given files allow, at a modest cost."""
    if options.extended_stats is not None:
        return "evts"
    if options.clean_gmm is not None:
        return "enhance"
    follows_papers = options.noise_init == "edges" or options.block_diagonal
    if follows_papers or model.front_end.transform is not None:
        return papers_method(model)
    if model.acoustic.kind == "SGMM":
        return "ejud"
    # With no search to pay for, a large model's windows would be most of the cost.
    return "evts" if has_graph or model.gmm.num_gaussians <= _MAX_QUICK_GAUSSIANS else "vts"


def make_method(name: str, model: Model, options: Options) -> Method:
    if reason := objection(name, model):
        remedy = "`kaldijud info` lists the methods that do"
        if model.front_end.transform is not None:
            remedy = _LDA_ROUTES
        raise InputError(model.name, f"--method {name} does not suit it, as {reason}", remedy)
    return _implementation(name, model)(model, options)
