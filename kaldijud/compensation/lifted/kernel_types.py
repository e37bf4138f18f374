"""The structs of lifted.h, lifted_gmm.h and class_scoring.h in csrc/."""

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


class CleanGaussians(NamedTuple):
    means: Floats  # (M, F)
    deviations: Floats  # (M, F): their variances, less their class's
    log_weights: Floats


class NoisyGroups(NamedTuple):
    whitenings: Floats  # (G, F, F)
    variance_gains: Floats  # (G, F, F): from a Gaussian's clean variances to its whitened ones
    log_determinants: Floats


class Entries(NamedTuple):
    gaussians: Ints
    groups: Ints
    pairs: WindowPairs


class WhitenedClasses(NamedTuple):
    whitenings: Floats  # (R, F, F)
    centres: Floats  # (1 or T, R, F)
    offsets: Ints  # (R + 1,)
