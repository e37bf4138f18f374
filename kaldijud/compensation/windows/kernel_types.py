"""The structs of csrc/window.h. A window has W frames, and a Gaussian has N samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Environment, Floats
from kaldijud.compensation.windows import stripes
from kaldijud.features.front_end import FrontEnd
from kaldijud.models.noise import NoiseModel

_NONE = np.zeros(0, np.float32)


class WindowMap(NamedTuple):
    """Either deltas, or a transform of the spliced frames. The other kind's arrays are empty."""

    delta_weights: Floats  # (K, W)
    transform: Floats  # (F, W D)
    lift: Floats  # (W D, F): a right inverse of the transform

    @classmethod
    def of_deltas(cls, weights: Floats) -> WindowMap:
        return cls(weights, _NONE, _NONE)

    @classmethod
    def of_transform(cls, transform: Floats, lift: Floats) -> WindowMap:
        return cls(_NONE, transform.astype(np.float32), lift.astype(np.float32))


class WindowGaussians(NamedTuple):
    means: Floats  # (M, W, D)
    factors: Floats  # (M, D, W, W): the Cholesky factor of each stripe
    deviations: Floats  # (M, F): the trained model's

    @classmethod
    def of(cls, means: Floats, covariances: Floats, variances: Floats) -> WindowGaussians:
        """Takes (M, D, W) means, (M, D, W, W) stripes and the model's (M, F) variances."""
        frames = np.ascontiguousarray(means.swapaxes(1, 2), np.float32)
        return cls(frames, stripes.factorise(covariances), np.sqrt(variances))


class WindowEnvironment(NamedTuple):
    frame: Environment
    noise_factors: Floats  # (D, W, W)
    map: WindowMap

    @classmethod
    def of(
        cls, noise: NoiseModel, front_end: FrontEnd, map: WindowMap, frames: slice = slice(None)
    ) -> WindowEnvironment:
        """Models the noise as a stationary process with the estimated variances of its deltas.

        `frames` are those of the front end's reach that the map takes.
        """
        frame = noise.environment(front_end)
        weights = stripes.centred(front_end.delta_weights, 2 * front_end.reach + 1)
        process = stripes.inferred(frame.additive_variance, weights)
        return cls(frame, stripes.factorise(process[:, frames, frames]), map)


class WindowPoints(NamedTuple):
    speech: Floats  # (W D, N); under a transform, F more rows
    noise: Floats  # (W D, N)
    phase: Floats  # (W B, N): the phase factors, less their mean
