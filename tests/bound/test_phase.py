import numpy as np
import pytest
import soundfile

import support
from kaldijud.base.errors import InputError
from kaldijud.bound import CorruptedSpeech, Gaussian, measure_phase_variance
from kaldijud.features import audio
from kaldijud.features.cepstra import Cepstra


def sampled_variance(cepstra):
    any_source = Gaussian(np.zeros(cepstra.num_mel_bins), np.eye(cepstra.num_mel_bins))
    corrupted = CorruptedSpeech(any_source, any_source, cepstra.phase_variance)
    return corrupted.sample_phase_factors(50_000).var(axis=0)


def joined(paths):
    return np.concatenate([soundfile.read(path, dtype="float32")[0] for path in paths])


@support.needs_an4
@pytest.mark.parametrize("noise", ["babble", "helicopter", "rain", "restaurant", "street", "train"])
def test_sampled_variance_is_that_of_real_speech_and_noise(noise):
    speech = joined(sorted((support.AN4 / "audio/test01").glob("*.flac"))[::13])
    measured = measure_phase_variance(
        speech, joined([support.AN4 / f"noise/{noise}.flac"]), Cepstra()
    )
    ratios = measured / sampled_variance(Cepstra())
    np.testing.assert_allclose(ratios, 1, atol=0.25)
    assert ratios.mean() == pytest.approx(1, abs=0.12)


def test_sampled_variance_is_that_of_white_signals():
    signals = np.random.default_rng(0).normal(0, 0.05, (2, 320_000))
    ratios = measure_phase_variance(*signals, Cepstra()) / sampled_variance(Cepstra())
    np.testing.assert_allclose(ratios[3:], 1, atol=0.12)
    # In the narrowest bins the phase factor is flatter than a cut Gaussian.
    np.testing.assert_allclose(ratios[:3], 1, atol=0.2)


@pytest.mark.parametrize(
    "window", ["povey", "hamming", "hanning", "sine", "blackman", "rectangular"]
)
def test_mel_covariance_is_that_of_white_noise(window):
    bank = Cepstra(
        8000, window_type=window, preemphasis_coefficient=0, use_energy=False, is_filterbank=True
    )
    noise = np.random.default_rng(0).normal(0, 1000, 400_000)
    energies = np.exp(audio.compute_features([noise], 8000, bank, "noise"))
    measured = np.cov((energies / energies.mean(axis=0)).T)
    np.testing.assert_allclose(np.diag(measured), np.diag(bank.mel_covariance), rtol=0.15)
    for offset in (0, 1):
        assert measured.trace(offset) == pytest.approx(bank.mel_covariance.trace(offset), rel=0.05)


def test_without_a_window_the_variance_is_equation_17():
    cepstra = Cepstra(window_type="rectangular", frame_length=32)
    weights = cepstra.mel_weights
    expected = (weights**2).sum(axis=1) / (2 * weights.sum(axis=1) ** 2)
    np.testing.assert_allclose(cepstra.phase_variance, expected)


@pytest.mark.parametrize("noise", [np.zeros(8000), np.zeros(0)])
def test_silence_has_no_phase(noise):
    with pytest.raises(InputError, match="no frame"):
        measure_phase_variance(np.random.default_rng(0).normal(0, 0.1, 8000), noise, Cepstra())
