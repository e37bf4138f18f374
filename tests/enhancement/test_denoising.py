"""Denoising against the clean audio, which the demo has."""

from functools import cache

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve, resample_poly

import kaldijud
import support
from kaldijud.enhancement.spectral_gain import filtered
from kaldijud.features.cepstra import Cepstra
from kaldijud.search import best_path
from kaldijud.search.phone_loop import phone_loop
from kaldijud.signal.joined_dereverberation import dereverberate_together

KEYS, GRAPH = ("john093-00", "john093-01", "john093-02"), support.DEMO / "exp/gmm/graph"
RATE = soundfile.info(support.DEMO / f"audio/{KEYS[0]}.flac").samplerate


@cache
def clean(key=KEYS[0]):
    return soundfile.read(support.DEMO / f"audio/{key}.flac")[0]


def noisy(sound, snr=5):
    noise = np.random.default_rng(len(sound)).standard_normal(len(sound))
    return sound + noise * sound.std() * 10 ** (-snr / 20)


def si_sdr(truth, sound):
    target = truth * (truth @ sound) / (truth @ truth)
    return 10 * np.log10((target @ target) / np.square(sound - target).sum())


@cache
def denoiser(name="gmm", *, has_graph=True, **options):
    graph = support.DEMO / f"exp/{name}/graph" if has_graph else None
    return kaldijud.Denoiser(support.model(name), graph, **options)


@pytest.mark.parametrize(("name", "has_graph"), [("gmm", True), ("gmm", False), ("sgmm2", True)])
def test_noise_is_removed_and_clean_speech_is_kept(name, has_graph):
    own = denoiser(name, has_graph=has_graph)
    assert si_sdr(clean(), own.denoise(noisy(clean()), RATE)) > 5 + 4
    kept = own.denoise(clean(), RATE)
    assert np.square(kept - clean()).sum() < 0.01 * np.square(clean()).sum()


def test_the_right_transcript_guides_better_than_a_wrong_one(caplog):
    own, words = denoiser(dictionary=support.DEMO / "lexicon.txt"), support.references()[KEYS[0]]
    sound = noisy(clean(), 0)
    right, wrong = (own.denoise(sound, RATE, " ".join(said)) for said in (words, words[:1]))
    assert si_sdr(clean(), right) > max(si_sdr(clean(), wrong) + 0.5, 5)
    unguided = own.denoise(sound, RATE)
    np.testing.assert_array_equal(own.denoise(sound, RATE, " ".join(words * 100)), unguided)
    assert "too long" in caplog.text


@pytest.mark.parametrize("limit", [0, 6, 20])
def test_the_attenuation_of_noise_alone_is_the_limit(limit):
    noise = np.random.default_rng(0).normal(0, 0.02, 2 * RATE)
    left = denoiser(max_attenuation=limit).denoise(noise, RATE)
    assert 20 * np.log10(noise.std() / left.std()) == pytest.approx(limit, abs=0.08 * limit + 1e-3)


def test_another_rate_and_two_channels_give_the_same_cleaning():
    truth = resample_poly(clean(), 22050, RATE)
    sound = resample_poly(noisy(clean()), 22050, RATE)
    result = denoiser().denoise(np.column_stack([sound, sound]), 22050)
    assert result.shape == sound.shape
    assert si_sdr(truth, result) > 5 + 4


def test_a_rooms_tail_is_removed_from_each_utterance():
    times = np.arange(RATE // 2) / RATE
    response = np.random.default_rng(0).normal(0, 0.06, len(times)) * 10 ** (-3 * times / 0.6)
    response[0], response[1 : RATE // 20] = 1, 0
    wet = [fftconvolve(clean(key), response)[: len(clean(key))] / 4 for key in KEYS]
    results = denoiser().denoise_speaker([kaldijud.Audio(sound, RATE) for sound in wet])
    for key, sound, result in zip(KEYS, wet, results, strict=True):
        assert si_sdr(clean(key), result) > si_sdr(clean(key), sound) + 1
        powers = fftconvolve(clean(key) ** 2, np.ones(RATE // 10), "same")
        pauses = powers < 1e-4 * powers.max()
        assert result[pauses].std() < sound[pauses].std() / 3


def test_a_lattice_in_pieces_gives_the_same_audio(monkeypatch):
    sound = noisy(np.concatenate([clean(key) for key in KEYS] * 2))
    whole = denoiser().denoise(sound, RATE)
    monkeypatch.setattr(best_path, "_PIECE_FRAMES", 100)
    assert si_sdr(whole, denoiser().denoise(sound, RATE) + 1e-9) > 40


def test_digital_silence_stays_silent():
    assert not denoiser().denoise(np.zeros(RATE), RATE).any()


def test_bad_calls_are_refused():
    for call, message in [
        (lambda: denoiser().denoise(clean(), RATE, "one"), "needs a dictionary"),
        (lambda: denoiser().denoise(np.zeros(5), RATE), "has no frames"),
        (lambda: denoiser().denoise_speaker([clean()]), "kaldijud.Audio"),
        (lambda: denoiser(max_attenuation=-1), "from 0 to 100"),
        (lambda: denoiser(options=kaldijud.Options(method="vts")), "needs the default method"),
    ]:
        with pytest.raises(kaldijud.InputError, match=message):
            call()


@pytest.mark.parametrize(("rate", "length"), [(8000, 1), (8000, 400_003), (22050, 50_000)])
def test_the_gain_falls_on_the_right_samples_whatever_the_blocks(rate, length):
    """The gain is one until a time, and then nothing."""
    cepstra, random = Cepstra(), np.random.default_rng(0)
    sound, frames = random.normal(0, 100, length), 100 * length // rate + 1
    log_gains = np.where(np.arange(frames) < 0.8 * frames, 0.0, -30.0)[:, None] + np.zeros(23)
    blocks = np.split(sound, np.sort(random.integers(length, size=9)))
    result = np.concatenate(list(filtered(blocks, rate, log_gains, cepstra)))
    change, reach = int(0.8 * length), rate // 25
    assert len(result) == length
    np.testing.assert_allclose(result[: change - reach], sound[: change - reach], atol=0.01)
    np.testing.assert_allclose(result[change + reach :], 0, atol=0.01)


def test_recordings_come_out_of_joint_dereverberation_as_they_went_in():
    """White noise has nothing to predict."""
    random = np.random.default_rng(0)
    sounds = [random.normal(0, 100, size).astype(np.float32) for size in (9000, 3, 200_000, 4000)]
    found = list(dereverberate_together([[own] for own in sounds], 2000, 0.2, 106))
    for index, sound in enumerate(sounds):
        result = np.concatenate([block for own, block in found if own == index])
        assert np.square(result - sound).sum() < 0.05 * np.square(sound).sum()


def test_the_phone_loop_has_every_path_of_the_grammar():
    model = support.model("gmm")
    scores = np.random.default_rng(0).normal(0, 5, (60, model.acoustic.num_pdfs)).astype("f")
    pruning = best_path.Pruning(100, 10**6, 20)
    words, loop = (
        best_path.Decoder(graph, model.transitions, 1.0)
        for graph in (support.graph("gmm"), phone_loop(model.transitions, 2.0))
    )
    wanted = words.best_path([scores], pruning).alignment
    forced = np.where(np.arange(scores.shape[1]) == wanted[:, None], 0, -1000).astype("f")
    found = loop.best_path([forced], pruning)
    assert found.is_final
    np.testing.assert_array_equal(found.alignment, wanted)
