"""The distribution that everything here approximates: Gaussian speech in Gaussian noise."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.models.gmm_fitting import Gaussian
from kaldijud.options.fields import Spec

DECIBELS_PER_NAT = 10 / math.log(10)
_MAX_LOG_ENERGY = 1e3
_MIN_VARIANCE = 1e-8  # in any direction; the kernels' floats resolve no less


def mismatch(speech: Floats, noise: Floats, phase_factor: Floats | float) -> Floats:
    """Returns noisy log mel energies by equation 3b, in a form that cannot overflow."""
    root = np.exp(-0.5 * np.abs(noise - speech))
    total = np.maximum(1 + root * (root + 2 * phase_factor), 1e-6)
    return np.asarray(np.maximum(speech, noise) + np.log(total))


def _checked_gaussian(gaussian: Gaussian, name: str, bins: int) -> Gaussian:
    mean = np.atleast_1d(np.asarray(gaussian[0], np.float64))
    covariance = np.atleast_2d(np.asarray(gaussian[1], np.float64))
    if mean.shape != (bins,) or covariance.shape != (bins, bins) or not bins:
        cause = f"its mean has shape {mean.shape} and its covariance {covariance.shape}"
        raise InputError(name, cause, f"Give a Gaussian over {bins or 'some'} mel bins")
    if not (
        np.all(np.abs(mean) < _MAX_LOG_ENERGY)
        and np.all(np.abs(covariance) < _MAX_LOG_ENERGY**2)
        and np.allclose(covariance, covariance.T, atol=1e-6)
        and np.linalg.eigvalsh(covariance)[0] > _MIN_VARIANCE
    ):
        remedy = "Give a finite mean and a symmetric covariance of full rank"
        raise InputError(name, "is not a Gaussian over log mel energies", remedy)
    return Gaussian(mean, covariance)


def require_whole(name: str, value: int, minimum: int, maximum: int = 1 << 24) -> None:
    Spec(int, "", minimum=minimum, maximum=maximum).require(name, value)


def kernel_seed(seed: int) -> int:
    require_whole("seed", seed, 0, (1 << 64) - 1)
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


@dataclass(frozen=True, eq=False)
class CorruptedSpeech:
    """The distribution p(y) of equation 19. In one dimension, numbers may stand for the arrays."""

    speech: Gaussian
    noise: Gaussian
    phase_variance: Floats  # (B,), before the cut to [-1, 1]; zero fixes the phase factor at 0

    def __post_init__(self) -> None:
        bins = np.size(self.speech[0])
        for name in ("speech", "noise"):
            object.__setattr__(self, name, _checked_gaussian(getattr(self, name), name, bins))
        variance = np.asarray(self.phase_variance, np.float64)
        if variance.shape not in ((), (bins,)) or not np.all((variance >= 0) & (variance <= 1)):
            remedy = f"Give one variance, or {bins}, from 0 to 1"
            raise InputError("phase_variance", "does not fit the Gaussians", remedy)
        object.__setattr__(self, "phase_variance", np.broadcast_to(variance, bins))

    @property
    def bins(self) -> int:
        return len(self.speech.mean)

    @property
    def snr(self) -> float:
        """The distance between the means in dB, averaged over the bins (section 7.1)."""
        return DECIBELS_PER_NAT * float(np.mean(self.speech.mean - self.noise.mean))

    def at_snr(self, snr: float) -> CorruptedSpeech:
        """Returns the distribution with its noise scaled to this SNR."""
        mean = self.noise.mean + (self.snr - snr) / DECIBELS_PER_NAT
        return replace(self, noise=Gaussian(mean, self.noise.covariance))

    def sample_phase_factors(self, count: int, seed: int | np.random.Generator = 0) -> Floats:
        """Draws (count, B) phase factors from equation 18, by rejection."""
        random = np.random.default_rng(seed)
        deviations = np.tile(np.sqrt(self.phase_variance).astype(np.float32), count)
        factors = deviations * random.standard_normal(len(deviations), np.float32)
        outside = np.flatnonzero(np.abs(factors) > 1)
        while len(outside):
            factors[outside] = deviations[outside] * random.standard_normal(len(outside))
            outside = outside[np.abs(factors[outside]) > 1]
        return factors.reshape(count, self.bins)

    def sample(
        self, count: int, seed: int | np.random.Generator = 0, phase_factor: float | None = None
    ) -> Floats:
        """Draws (count, B) observations (equation 20). `phase_factor` replaces the random one."""
        random = np.random.default_rng(seed)
        speech, noise = self.speech.sample(count, random), self.noise.sample(count, random)
        phase = self.sample_phase_factors(count, random) if phase_factor is None else phase_factor
        return mismatch(speech, noise, phase)

    def checked(self, observations: Floats) -> Floats:
        """Returns the observations as (T, B). In one dimension they may be given as (T,)."""
        values = np.asarray(observations, np.float64)
        values = values.reshape(-1, 1) if self.bins == 1 and values.ndim < 2 else values
        if values.shape[1:] != (self.bins,) or not np.all(np.abs(values) < _MAX_LOG_ENERGY):
            cause = f"an array of shape {values.shape} is not frames of finite log mel energies"
            raise InputError("observations", cause, f"Give an array of shape (frames, {self.bins})")
        return values
