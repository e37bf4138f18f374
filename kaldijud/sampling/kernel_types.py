"""The structs of csrc/window.h. A window has W frames, and a Gaussian has N samples."""

from __future__ import annotations

from typing import NamedTuple

from kaldijud.kernel_types import Environment, Floats


class WindowMap(NamedTuple):
    """Either deltas, or a transform of the spliced frames. The other kind's arrays are empty."""

    delta_weights: Floats  # (K, W)
    transform: Floats  # (F, W D)
    lift: Floats  # (W D, F): a right inverse of the transform


class WindowGaussians(NamedTuple):
    means: Floats  # (M, W, D)
    factors: Floats  # (M, D, W, W): the Cholesky factor of each stripe
    deviations: Floats  # (M, F): the trained model's


class WindowEnvironment(NamedTuple):
    frame: Environment
    noise_factors: Floats  # (D, W, W)
    map: WindowMap


class WindowPoints(NamedTuple):
    speech: Floats  # (W D, N); under a transform, F more rows
    noise: Floats  # (W D, N)
    phase: Floats  # (W B, N): the phase factors, less their mean
