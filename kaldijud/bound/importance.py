"""Importance sampling of speech and noise from a Gaussian (section 5.1)."""

import math

import numpy as np

from kaldijud.base import core
from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.bound.algonquin import algonquin_posterior
from kaldijud.bound.corrupted_speech import CorruptedSpeech, kernel_seed, require_whole
from kaldijud.options.fields import Spec

_BLOCK = 256  # observations whose proposals are held at once


def _prior(corrupted: CorruptedSpeech, frames: Floats, precision: Floats) -> tuple[Floats, Floats]:
    mean = np.concatenate([corrupted.speech.mean, corrupted.noise.mean])
    return np.tile(mean, (len(frames), 1)), np.tile(precision, (len(frames), 1, 1))


def gaussian_importance_sampling(
    corrupted: CorruptedSpeech,
    observations: Floats,
    *,
    samples: int = 16384,
    proposal: str = "prior",
    seed: int = 0,
) -> Floats:
    """Returns the (T,) log-likelihoods of (T, B) observations (equation 79).

    The samples needed grow exponentially with B. Where none can explain an observation, the result
    is minus infinity.
    """
    require_whole("samples", samples, 1)
    Spec(str, "", ("prior", "algonquin")).require("proposal", proposal)
    propose = _prior if proposal == "prior" else algonquin_posterior
    variances = corrupted.phase_variance
    if variances.min() <= 0:
        cause = "is zero, so no sample of speech and noise gives the observation"
        raise InputError("phase_variance", cause, "Use transformed_space_sampling")
    speech, noise, values = corrupted.speech, corrupted.noise, corrupted.checked(observations)
    zeros = np.zeros_like(speech.covariance)
    precision = np.linalg.inv(np.block([[speech.covariance, zeros], [zeros, noise.covariance]]))
    prior = np.concatenate([speech.mean, noise.mean]), np.linalg.cholesky(precision).T
    phase_masses = [math.sqrt(2 * math.pi * v) * math.erf((2 * v) ** -0.5) for v in variances]
    constant = speech.log_normaliser() + noise.log_normaliser() - np.log(phase_masses).sum()

    logs, first_seed = np.empty(len(values)), kernel_seed(seed)
    for first in range(0, len(values), _BLOCK):
        block = values[first : first + _BLOCK]
        means, precisions = propose(corrupted, block, precision)
        roots = np.linalg.inv(np.linalg.cholesky(precisions)).swapaxes(1, 2)
        integrals = core.integrate_from_gaussian(
            block, means, roots, *prior, variances, samples, first_seed ^ first
        )
        volumes = -0.5 * np.linalg.slogdet(precisions / (2 * np.pi))[1]
        logs[first : first + _BLOCK] = integrals + volumes + constant
    return logs
