"""Transformed-space sampling (section 5.2), which tends to the exact likelihood."""

from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats
from kaldijud.bound.corrupted_speech import CorruptedSpeech, kernel_seed, require_whole
from kaldijud.models.gmm_fitting import Gaussian
from kaldijud.options.assessment import FACTORISATIONS
from kaldijud.options.fields import Spec


class GaussianChain(NamedTuple):
    """A Gaussian as a product of factors, one for each bin. See csrc/transformed_sampling.h."""

    mean: Floats  # (B,)
    regression: Floats  # (B, B), of which the part below the diagonal counts
    precisions: Floats  # (B,)


def _quasi_conditional(gaussian: Gaussian) -> GaussianChain:
    """Factorises by equation 107: the rows of the inverse Cholesky factor are the conditionals."""
    whitening = np.linalg.inv(np.linalg.cholesky(gaussian.covariance))
    diagonal = np.diag(whitening)
    return GaussianChain(gaussian.mean, -whitening / diagonal[:, None], diagonal**2)


def _postponed(gaussian: Gaussian) -> GaussianChain:
    """Factorises by equation 106, which postpones each cross term until both bins are drawn."""
    precision = np.linalg.inv(gaussian.covariance)
    diagonal = np.diag(precision)
    return GaussianChain(gaussian.mean, -precision / diagonal[:, None], diagonal)


def transformed_space_sampling(
    corrupted: CorruptedSpeech,
    observations: Floats,
    *,
    particles: int = 1024,
    factorisation: str = "quasi-conditional",
    seed: int = 0,
) -> Floats:
    """Returns (T,) log-likelihoods of (T, B) observations, by sequential importance resampling.

    The likelihood is unbiased, so its log is too low on average, by less as `particles` grows.
    """
    require_whole("particles", particles, 1)
    Spec(str, "", FACTORISATIONS).require("factorisation", factorisation)
    factorise = _postponed if factorisation == "postponed" else _quasi_conditional
    values, variances = corrupted.checked(observations), corrupted.phase_variance
    speech, noise = factorise(corrupted.speech), factorise(corrupted.noise)
    integrals = core.integrate_transformed(
        values, speech, noise, variances, factorise is _postponed, particles, kernel_seed(seed)
    )
    return integrals + (corrupted.speech.log_normaliser() + corrupted.noise.log_normaliser())
