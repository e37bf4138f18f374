import numpy as np
import pytest
from scipy.stats import truncnorm

from kaldijud.base.errors import InputError
from kaldijud.bound import CorruptedSpeech, Gaussian


def test_samples_follow_the_integrated_density(scalar_example, integrated):
    samples = scalar_example.sample(400_000)[:, 0]
    counts, edges = np.histogram(samples, 40, np.quantile(samples, [0.02, 0.98]))
    density = np.exp(integrated(scalar_example, (edges[1:] + edges[:-1]) / 2))
    np.testing.assert_allclose(counts, density * np.diff(edges) * len(samples), rtol=0.08)


def test_phase_factors_are_a_cut_gaussian(correlated_bins):
    corrupted = correlated_bins(4)
    factors, deviations = corrupted.sample_phase_factors(100_000), corrupted.phase_variance**0.5
    assert np.abs(factors).max() <= 1
    expected = truncnorm.var(-1 / deviations, 1 / deviations, scale=deviations)
    np.testing.assert_allclose(factors.var(axis=0), expected, rtol=0.02)


def test_snr_is_the_mean_power_ratio(correlated_bins):
    corrupted = correlated_bins(5).at_snr(10)
    assert np.exp(np.mean(corrupted.speech.mean - corrupted.noise.mean)) == pytest.approx(10)
    assert corrupted.snr == pytest.approx(10)


@pytest.mark.parametrize(
    ("noise", "phase_variance", "culprit"),
    [
        (Gaussian([0, 0], [[1, 1], [1, 1]]), 0.1, "noise"),
        (Gaussian([0, 0], [[1, 0.5], [0, 1]]), 0.1, "noise"),
        (Gaussian([0, np.nan], np.eye(2)), 0.1, "noise"),
        (Gaussian([0, 0], [1, 1]), 0.1, "noise"),
        (Gaussian(0, 1), 0.1, "noise"),
        (Gaussian([0, 0], np.eye(2)), -0.1, "phase_variance"),
        (Gaussian([0, 0], np.eye(2)), [0.1] * 3, "phase_variance"),
    ],
)
def test_impossible_models_are_refused(noise, phase_variance, culprit):
    with pytest.raises(InputError, match=f"^{culprit}"):
        CorruptedSpeech(Gaussian([0, 0], np.eye(2)), noise, phase_variance)
