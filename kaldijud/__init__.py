"""Noise compensation for Kaldi speech recognisers.

The names in __all__ are the public API; docs/api.md describes them. Each is imported on first use,
so that the commands start quickly.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kaldijud import bound
    from kaldijud.demo import DEMO_DIR
    from kaldijud.enhancement.clean_gmm import CleanGmm
    from kaldijud.enhancement.enhancer import Enhancer
    from kaldijud.enhancement.training import train_gmm
    from kaldijud.errors import InputError
    from kaldijud.kaldi.model_dir import load_model
    from kaldijud.kaldi.noise_files import read_noise_table, write_noise_table
    from kaldijud.live import Stream
    from kaldijud.models import Model
    from kaldijud.noise import NoiseEstimate, NoiseMixture, NoiseModel
    from kaldijud.options import Options
    from kaldijud.recogniser import Recogniser, Recognition

_MODULES = {
    "demo": ["DEMO_DIR"],
    "enhancement.clean_gmm": ["CleanGmm"],
    "enhancement.enhancer": ["Enhancer"],
    "enhancement.training": ["train_gmm"],
    "errors": ["InputError"],
    "kaldi.model_dir": ["load_model"],
    "kaldi.noise_files": ["read_noise_table", "write_noise_table"],
    "live": ["Stream"],
    "models": ["Model"],
    "noise": ["NoiseEstimate", "NoiseMixture", "NoiseModel"],
    "options": ["Options"],
    "recogniser": ["Recogniser", "Recognition"],
}

__all__ = [
    "DEMO_DIR",
    "CleanGmm",
    "Enhancer",
    "InputError",
    "Model",
    "NoiseEstimate",
    "NoiseMixture",
    "NoiseModel",
    "Options",
    "Recogniser",
    "Recognition",
    "Stream",
    "bound",
    "load_model",
    "read_noise_table",
    "train_gmm",
    "write_noise_table",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "bound":
            return importlib.import_module("kaldijud.bound")
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f"kaldijud.{module}"), name)
        raise AttributeError(f"module 'kaldijud' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
