"""The table of methods. A method is imported only when it is used."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from kaldijud.errors import InputError

if TYPE_CHECKING:
    from kaldijud.compensation.base import Method
    from kaldijud.models import Model
    from kaldijud.options import Options

# For each method and kind of model, the class that implements it.
METHODS: dict[str, dict[str, str]] = {
    "none": {"GMM": "compensation.plain:PlainGmm", "SGMM": "compensation.plain:PlainSgmm"},
    "vts": {"GMM": "compensation.vts:Vts"},
    "jud": {"GMM": "compensation.gmm_jud:GmmJud", "SGMM": "compensation.sgmm_jud:SgmmJud"},
}
_PREFERENCE = ("vts", "jud")


def _implementation(name: str, model: Model) -> type[Method]:
    module, class_name = METHODS[name][model.acoustic.kind].split(":")
    method: type[Method] = getattr(importlib.import_module(f"kaldijud.{module}"), class_name)
    return method


def objection(name: str, model: Model) -> str | None:
    """Why the method does not suit the model, if it does not."""
    if model.acoustic.kind not in METHODS[name]:
        return f"it needs a {' or '.join(METHODS[name])} model"
    return _implementation(name, model).objection(model)


def default_method(model: Model, options: Options) -> str:
    return next((name for name in _PREFERENCE if not objection(name, model)), _PREFERENCE[0])


def make_method(name: str, model: Model, options: Options) -> Method:
    if reason := objection(name, model):
        suitable = ", ".join(other for other in METHODS if not objection(other, model))
        remedy = f"Use --method with one of: {suitable}; `kaldijud info` says what each needs"
        raise InputError(model.name, f"--method {name} does not suit it, as {reason}", remedy)
    return _implementation(name, model)(model, options)
