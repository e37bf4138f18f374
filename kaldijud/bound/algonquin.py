"""Algonquin (section 3.3): VTS, expanded again for each observation."""

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, FullGaussians
from kaldijud.bound.corrupted_speech import CorruptedSpeech, require_whole

_ITERATIONS = 8


def _iterate(
    corrupted: CorruptedSpeech, observations: Floats, iterations: int
) -> tuple[Floats, Floats, Floats]:
    sources = FullGaussians(*map(np.stack, zip(corrupted.speech, corrupted.noise, strict=True)))
    return core.algonquin(observations, sources, corrupted.phase_variance, iterations)


def algonquin(
    corrupted: CorruptedSpeech, observations: Floats, *, iterations: int = _ITERATIONS
) -> Floats:
    """Returns the unnormalised (T,) log-likelihoods of (T, B) observations (equation 36).

    Psi, the fixed variance that stands for the phase factor, is the phase variance: what that
    factor adds where speech and noise are equally loud.
    """
    require_whole("iterations", iterations, 0, 10_000)
    return _iterate(corrupted, corrupted.checked(observations), iterations)[0].astype(np.float64)


def algonquin_posterior(
    corrupted: CorruptedSpeech, observations: Floats, prior_precision: Floats
) -> tuple[Floats, Floats]:
    """Returns the means (T, 2 B) and precisions (T, 2 B, 2 B) of [x; n] (equation 34)."""
    _, means, shares = _iterate(corrupted, observations, _ITERATIONS)
    slopes = np.hstack([1 - shares, shares]).astype(np.float64)
    residual_precision = np.tile(np.diag(1 / corrupted.phase_variance), (2, 2))
    return means, prior_precision + slopes[:, :, None] * residual_precision * slopes[:, None, :]
