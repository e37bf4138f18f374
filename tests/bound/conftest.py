"""The paper's examples, and their densities by numerical integration."""

from functools import cache, reduce

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from kaldijud.bound import CorruptedSpeech, Gaussian

_EXAMPLES = {
    "figure 5": CorruptedSpeech(Gaussian(10, 1), Gaussian(9, 2), 0.04),
    "figure 9": CorruptedSpeech(Gaussian(7, 1), Gaussian(4, 4), 0.13),
    "figure 12c": CorruptedSpeech(Gaussian(9.5, 1), Gaussian(10, 10), 0.04),
    "steady noise": CorruptedSpeech(Gaussian(8, 4), Gaussian(7, 0.2), 0.25),
    "figure 14": CorruptedSpeech(
        Gaussian([7, 6.3], [[1, -0.1], [-0.1, 0.5]]),
        Gaussian([5, 3], [[2, 0.3], [0.3, 2]]),
        [0.13, 0.04],
    ),
    "correlated": CorruptedSpeech(
        Gaussian([7, 6], [[2, 1.3], [1.3, 1.5]]),
        Gaussian([6, 6.5], [[0.6, -0.3], [-0.3, 0.5]]),
        [0.2, 0.1],
    ),
}


@pytest.fixture(params=_EXAMPLES)
def example(request):
    return _EXAMPLES[request.param]


@pytest.fixture(params=[name for name, example in _EXAMPLES.items() if example.bins == 1])
def scalar_example(request):
    return _EXAMPLES[request.param]


@pytest.fixture
def correlated_bins():
    """Makes a problem with smooth speech spectra, in noise that is about as loud."""

    def make(bins, seed=0):
        random = np.random.default_rng(seed)
        distances = np.abs(np.subtract.outer(np.arange(bins), np.arange(bins)))
        speech = Gaussian(random.normal(12, 1, bins), 2 * 0.85**distances + 0.1 * np.eye(bins))
        noise = Gaussian(random.normal(11, 1, bins), 0.4 * 0.5**distances)
        return CorruptedSpeech(speech, noise, np.linspace(0.25, 0.03, bins))

    return make


def _grid(axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _phase_nodes(variance, count):
    if variance == 0:
        return np.zeros(1), np.ones(1)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    weights = weights * norm.pdf(nodes, scale=np.sqrt(variance))
    return nodes, weights / weights.sum()


def _integrated(corrupted, observations):
    """Given d = n - x and the phase factor, y is x plus a constant, and so is Gaussian."""
    speech, noise = corrupted.speech, corrupted.noise
    steps, phases = (801, 96) if corrupted.bins == 1 else (49, 14)
    mean, covariance = noise.mean - speech.mean, speech.covariance + noise.covariance
    axes = (mean + np.outer(np.linspace(-6, 6, steps), np.sqrt(np.diag(covariance)))).T
    gaps = _grid(axes)
    gap_weights = multivariate_normal(mean, covariance).pdf(gaps) * np.prod(np.diff(axes)[:, 0])
    regression = speech.covariance @ np.linalg.inv(covariance)
    nodes, weights = zip(*(_phase_nodes(v, phases) for v in corrupted.phase_variance), strict=True)
    gains = np.log(1 + np.exp(gaps) + 2 * _grid(nodes)[:, None] * np.exp(gaps / 2))
    centres = speech.mean - (gaps - mean) @ regression.T + gains
    spread = multivariate_normal(cov=speech.covariance - regression @ speech.covariance)
    phase_weights = reduce(np.kron, weights)
    return np.log(
        [
            phase_weights @ spread.pdf(y - centres).reshape(len(gains), -1) @ gap_weights
            for y in np.reshape(observations, (-1, corrupted.bins))
        ]
    )


@pytest.fixture
def integrated():
    """Log-likelihoods by quadrature, in one or two dimensions."""
    return _integrated


@cache
def _truth(example):
    observations = example.sample(8, seed=1)
    return observations, _integrated(example, observations)


@pytest.fixture
def truth(example):
    """Observations from the example, and their log-likelihoods."""
    return _truth(example)
