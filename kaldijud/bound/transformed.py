"""Transformed-space sampling (section 5.2), which tends to the exact likelihood."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.bound.corrupted_speech import CorruptedSpeech, kernel_seed, require_whole
from kaldijud.models.gmm_fitting import Gaussian


class GaussianChain(NamedTuple):
    """See csrc/transformed_sampling.h."""

    mean: Floats  # (B,)
    regression: Floats  # (B, B), of which the part below the diagonal counts
    precisions: Floats  # (B,)


def _quasi_conditional(gaussian: Gaussian) -> GaussianChain:
    """Equation 107: the rows of the inverse Cholesky factor are the conditionals."""
    whitening = np.linalg.inv(np.linalg.cholesky(gaussian.covariance))
    diagonal = np.diag(whitening)
    return GaussianChain(gaussian.mean, -whitening / diagonal[:, None], diagonal**2)


def _postponed(gaussian: Gaussian) -> GaussianChain:
    """Equation 106."""
    precision = np.linalg.inv(gaussian.covariance)
    diagonal = np.diag(precision)
    return GaussianChain(gaussian.mean, -precision / diagonal[:, None], diagonal)


_FACTORISATIONS: dict[str, Callable[[Gaussian], GaussianChain]] = {
    "quasi-conditional": _quasi_conditional,
    "postponed": _postponed,
}


def transformed_space_sampling(
    corrupted: CorruptedSpeech,
    observations: Floats,
    *,
    particles: int = 1024,
    factorisation: str = "quasi-conditional",
    seed: int = 0,
) -> Floats:
    """(T,) log-likelihoods of (T, B) observations, by sequential importance resampling.

    The likelihood is unbiased, so its log is too low on average, by less as `particles` grows.
    """
    require_whole("particles", particles, 1)
    if factorisation not in _FACTORISATIONS:
        remedy = f"Choose from {', '.join(_FACTORISATIONS)}"
        raise InputError("factorisation", f"cannot be {factorisation!r}", remedy)
    factorise = _FACTORISATIONS[factorisation]
    integrals = core.integrate_transformed(
        corrupted.checked(observations),
        factorise(corrupted.speech),
        factorise(corrupted.noise),
        corrupted.phase_variance,
        factorise is _postponed,
        particles,
        kernel_seed(seed),
    )
    return integrals + (corrupted.speech.log_normaliser() + corrupted.noise.log_normaliser())
