from dataclasses import replace

import numpy as np
import pytest
from scipy.fft import dct
from scipy.stats import multivariate_normal

import support
from kaldijud.bound import AssessmentOptions, CorruptedSpeech, Gaussian, assess
from kaldijud.bound.approximations import diagonalised, vts
from kaldijud.jobs.assess.conditions import read_condition
from kaldijud.models.gmm_fitting import grow_mixtures
from kaldijud.options.assessment import SourceOptions

SMALL = AssessmentOptions(particles=256, samples=400, components=2, train_samples=5000)


@pytest.mark.parametrize("phase_factor", [None, 0.0, 1.0])
def test_vts_is_exact_for_narrow_gaussians(correlated_bins, phase_factor):
    wide = correlated_bins(4)
    speech, noise = (Gaussian(mean, 1e-4 * spread) for mean, spread in (wide.speech, wide.noise))
    corrupted = CorruptedSpeech(speech, noise, 1e-3 * wide.phase_variance)
    samples = corrupted.sample(100_000, phase_factor=phase_factor).astype(float)
    mean, covariance = vts(corrupted, phase_factor)
    np.testing.assert_allclose(mean, samples.mean(axis=0), atol=3e-4)
    np.testing.assert_allclose(covariance, np.cov(samples.T), atol=0.02 * covariance.max())


def test_diagonalising_keeps_the_cepstral_variances(correlated_bins):
    speech = correlated_bins(6).speech
    basis = dct(np.eye(6), norm="ortho", axis=0)
    before, after = (basis @ g.covariance @ basis.T for g in (speech, diagonalised(speech)))
    np.testing.assert_allclose(after, np.diag(np.diag(before)), atol=1e-5)


def test_em_recovers_a_mixture():
    random = np.random.default_rng(0)
    parts = [
        Gaussian(np.array(m), np.array(c))
        for m, c in [([0, 0], [[1, 0.6], [0.6, 1]]), ([4, 1], [[0.5, 0], [0, 2]])]
    ]
    samples = np.concatenate([parts[0].sample(30_000, random), parts[1].sample(10_000, random)])
    (mixture,) = grow_mixtures(random.permutation(samples), 2, random)
    points = samples[::400]
    density = sum(
        w * multivariate_normal(*g).pdf(points) for w, g in zip((0.75, 0.25), parts, strict=True)
    )
    assert np.abs(mixture.log_likelihoods(points) - np.log(density)).mean() < 0.02


def test_without_noise_the_bound_is_the_speechs_entropy(correlated_bins):
    corrupted = correlated_bins(5).at_snr(100)
    result = assess(corrupted, SMALL)
    entropy = multivariate_normal(*corrupted.speech).entropy()
    assert result.bound.standard_error == pytest.approx(np.sqrt(5 / 2 / SMALL.samples), rel=0.2)
    assert result.bound.value == pytest.approx(entropy, abs=3 * result.bound.standard_error)
    for name in ("VTS", "DPMC", "uncompensated"):
        assert result.methods[name].divergence.value == pytest.approx(0, abs=0.01)


def test_divergence_is_the_integrals(integrated):
    corrupted = CorruptedSpeech(Gaussian(8, 4), Gaussian(7, 0.2), 0.1)
    axis, step = np.linspace(2, 18, 100, retstep=True)
    exact, approximate = (
        integrated(corrupted, axis),
        multivariate_normal(*vts(corrupted)).logpdf(axis),
    )
    found = assess(corrupted, replace(SMALL, samples=5000)).methods["VTS"].divergence
    expected = np.exp(exact) @ (exact - approximate) * step
    assert found.value == pytest.approx(expected, abs=3 * found.standard_error)
    assert found.standard_error < expected / 10


def test_jobs_change_nothing(correlated_bins):
    options = replace(SMALL, particles=1 << 14, samples=70)
    assert assess(correlated_bins(2), options) == assess(correlated_bins(2), options, jobs=2)


def assert_papers_order(result):
    scores = [result.methods[name].divergence for name in ("IDPMC, 8 components", "DPMC", "VTS")]
    assert 2 * scores[0].standard_error < scores[0].value < scores[1].value < scores[2].value


def test_papers_order(correlated_bins):
    options = AssessmentOptions(particles=128, samples=3000, train_samples=3000)
    assert_papers_order(assess(correlated_bins(8).at_snr(10), options))


@support.needs_an4
def test_papers_order_on_real_speech_and_noise():
    sources = SourceOptions(noise_recording=support.AN4 / "noise/street.flac", snr=10)
    corrupted, _ = read_condition(support.AN4 / "exp/tri", sources)
    assert corrupted.bins == 23
    assert_papers_order(assess(corrupted, AssessmentOptions(train_samples=10_000)))
