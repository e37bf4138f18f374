"""The structs of csrc/compensation/lifted.h and csrc/scoring/class_scoring.h."""

from typing import NamedTuple

from kaldijud.base.kernel_types import Floats, Ints


class WindowPairs(NamedTuple):
    speech: Floats  # (M, L): e^(-x/2)
    noise: Floats  # (N, L): e^(n/2)
    speech_rows: Ints
    noise_rows: Ints
    phase_factor: float


class LiftedNoise(NamedTuple):
    to_features: Floats  # (L, F)
    inverse_dct: Floats  # (B, D)
    gain: Floats  # (W D, F)
    factor: Floats  # (W D, W D)


class WhitenedClasses(NamedTuple):
    whitenings: Floats  # (R, F, F)
    centres: Floats  # (1 or T, R, F)
    offsets: Ints  # (R + 1,)
