"""Noise compensation for Kaldi speech recognisers.

The names in __all__ are the public API; docs/api.md describes them. Each is imported on first use,
so that the commands start quickly.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kaldijud import bound
    from kaldijud.alignment.aligner import Aligner
    from kaldijud.alignment.result import Alignment
    from kaldijud.base.errors import InputError
    from kaldijud.enhancement.clean_gmm import CleanGmm
    from kaldijud.formats.data.noise_files import read_noise_table, write_noise_table
    from kaldijud.formats.model.model_dir import load_model
    from kaldijud.jobs.demo import DEMO_DIR
    from kaldijud.models.acoustic import Model
    from kaldijud.models.noise import NoiseEstimate, NoiseMixture, NoiseModel
    from kaldijud.recognition.audio import Audio
    from kaldijud.recognition.denoiser import Denoiser
    from kaldijud.recognition.enhancer import Enhancer
    from kaldijud.recognition.live.adaptation_state import AdaptationState
    from kaldijud.recognition.options import Options
    from kaldijud.recognition.recogniser import Recogniser
    from kaldijud.recognition.result import Recognition
    from kaldijud.recognition.stream import Stream
    from kaldijud.training.clean_gmm import train_gmm

_MODULES = {
    "jobs.demo": ["DEMO_DIR"],
    "enhancement.clean_gmm": ["CleanGmm"],
    "alignment.aligner": ["Aligner"],
    "recognition.audio": ["Audio"],
    "alignment.result": ["Alignment"],
    "recognition.denoiser": ["Denoiser"],
    "recognition.enhancer": ["Enhancer"],
    "training.clean_gmm": ["train_gmm"],
    "base.errors": ["InputError"],
    "formats.model.model_dir": ["load_model"],
    "formats.data.noise_files": ["read_noise_table", "write_noise_table"],
    "recognition.live.adaptation_state": ["AdaptationState"],
    "recognition.stream": ["Stream"],
    "models.acoustic": ["Model"],
    "models.noise": ["NoiseEstimate", "NoiseMixture", "NoiseModel"],
    "recognition.options": ["Options"],
    "recognition.recogniser": ["Recogniser"],
    "recognition.result": ["Recognition"],
}

__all__ = [
    "DEMO_DIR",
    "AdaptationState",
    "Aligner",
    "Alignment",
    "Audio",
    "CleanGmm",
    "Denoiser",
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
