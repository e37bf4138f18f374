"""The distribution that each compensation method puts in the place of the true one."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from kaldijud.bound.corrupted_speech import CorruptedSpeech, mismatch
from kaldijud.features.cepstra import Cepstra
from kaldijud.models.gmm_fitting import Gaussian, Mixture, fit_gaussian, grow_mixtures

FIXED_PHASE_FACTORS = (0.0, 1.0)
Named = Iterator[tuple[str, Mixture]]  # methods' names, and their distributions


def vts(corrupted: CorruptedSpeech, phase_factor: float | None = None) -> Gaussian:
    """Returns VTS's Gaussian (equations 27 and 131). A `phase_factor` replaces the random one."""
    speech, noise, alpha = corrupted.speech, corrupted.noise, phase_factor or 0.0
    mean = mismatch(speech.mean, noise.mean, alpha)
    cross = np.exp((speech.mean + noise.mean) / 2 - mean)
    share = np.exp(noise.mean - mean) + alpha * cross
    covariance = np.outer(1 - share, 1 - share) * speech.covariance
    covariance += np.outer(share, share) * noise.covariance
    if phase_factor is None:
        covariance += np.diag(4 * cross**2 * corrupted.phase_variance)
    return Gaussian(mean, covariance)


def diagonalised(gaussian: Gaussian) -> Gaussian:
    """Removes the correlations between the cepstra, of which all B are kept (section 7.2.2)."""
    bins = len(gaussian.mean)
    dct = Cepstra(num_mel_bins=bins, num_ceps=bins, use_energy=False, cepstral_lifter=0).dct
    variances = np.diag(dct @ gaussian.covariance @ dct.T)
    return Gaussian(gaussian.mean, dct.T * variances @ dct)


def single_gaussians(corrupted: CorruptedSpeech, samples: int, random: Generator) -> Named:
    def dpmc(corrupted: CorruptedSpeech, phase_factor: float | None) -> Gaussian:
        return fit_gaussian(corrupted.sample(samples, random, phase_factor))

    for name, compensate in (("DPMC", dpmc), ("VTS", vts)):
        full = compensate(corrupted, None)
        yield name, Mixture.of(full)
        yield diagonal_name(name), Mixture.of(diagonalised(full))
        for alpha in FIXED_PHASE_FACTORS:
            yield fixed_phase_name(name, alpha), Mixture.of(compensate(corrupted, alpha))
    yield "uncompensated", Mixture.of(corrupted.speech)


def iterative_dpmc(corrupted: CorruptedSpeech, most: int, samples: int, random: Generator) -> Named:
    """Yields mixtures of 2 to `most` Gaussians, fitted to `samples` for each Gaussian."""
    drawn = np.concatenate([corrupted.sample(samples, random) for _ in range(most)])
    for size, mixture in enumerate(grow_mixtures(drawn, most, random), 2):
        yield mixture_name(size), mixture


def diagonal_name(method: str) -> str:
    return f"{method}, diagonal"


def fixed_phase_name(method: str, phase_factor: float) -> str:
    return f"{method}, alpha {phase_factor:g}"


def mixture_name(components: int) -> str:
    return f"IDPMC, {components} components" if components > 1 else "DPMC"
