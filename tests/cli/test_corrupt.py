from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from kaldijud.features.front_end import cmvn_stats
from kaldijud.formats.data.conditions import read_conditions
from kaldijud.formats.files import text
from support import DEMO, matrices, needs_kaldi

SPEAKERS = dict(list(text.read_keyed(DEMO / "utt2spk").items())[6:14])
RATE = 8000


@pytest.fixture(autouse=True)
def _clean(kaldijud):
    Path("clean").mkdir()
    for key in SPEAKERS:
        samples = soundfile.read(DEMO / f"audio/{key}.flac", dtype="int16")[0]
        soundfile.write(f"{key}.wav", samples // 8, RATE)
    text.write_lines("clean/wav.scp", [f"{key} {key}.wav" for key in SPEAKERS])
    text.write_lines("clean/utt2spk", map(" ".join, SPEAKERS.items()))
    text.write_lines("clean/text", [f"{key} ONE" for key in SPEAKERS])
    for name, hertz in (("low hum", 250), ("whine", 3000)):
        soundfile.write(
            f"{name}.wav", 0.1 * np.sin(2 * np.pi * hertz * np.arange(4000) / RATE), RATE
        )


def sounds(directory):
    files = text.read_keyed(f"{directory}/wav.scp").items()
    return {key: soundfile.read(file, dtype="int16")[0].astype(float) for key, file in files}


def added(directory):
    clean = sounds("clean")
    return {key: noisy - clean[key] for key, noisy in sounds(directory).items()}


def pitch(samples):
    return np.abs(np.fft.rfft(samples)).argmax() * RATE / len(samples)


def band_power(samples, low, high):
    hertz = np.fft.rfftfreq(len(samples), 1 / RATE)
    return np.sum(np.abs(np.fft.rfft(samples)[(low < hertz) & (hertz < high)]) ** 2)


def test_utt2cond_describes_what_was_added(kaldijud):
    kaldijud("corrupt", "--noise", "low hum.wav", "whine.wav", "--snr=-3:12", "clean", "a copy")
    conditions, clean = read_conditions(Path("a copy/utt2cond")), sounds("clean")
    assert Counter(c.noise for c in conditions.values()) == {"low_hum": 4, "whine": 4}
    assert len({c.snr for c in conditions.values()}) > 4
    for key, noise in added("a copy").items():
        name, snr, microphone, _ = conditions[key]
        assert 10 * np.log10(clean[key].var() / noise.var()) == pytest.approx(snr, abs=0.1)
        assert pitch(noise) == pytest.approx(250 if name == "low_hum" else 3000, abs=2)
        assert -3 <= snr <= 12 and microphone == "mic1"
    assert Path("a copy/text").read_bytes() == Path("clean/text").read_bytes()


def test_only_the_seed_changes_the_copy(kaldijud):
    for name, option in (("a", "--nj=1"), ("b", "--nj=2"), ("c", "--seed=1")):
        kaldijud("corrupt", "--noise=pink", "--channel=random", option, "clean", name)
    first, same, other = (np.concatenate(list(sounds(name).values())) for name in "abc")
    assert np.array_equal(first, same) and not np.array_equal(first, other)


def test_shares_are_exact_and_crossed(kaldijud):
    shares = ["--clean-share=0.25", "--channel-share=0.5"]
    kaldijud("corrupt", "--noise=white", "--channel=random", *shares, "clean", "multi")
    conditions = read_conditions(Path("multi/utt2cond"))
    counts = Counter(f"{c.noise} {c.microphone}" for c in conditions.values())
    assert counts == {"clean mic1": 1, "clean mic2": 1, "white mic1": 3, "white mic2": 3}
    for key, difference in added("multi").items():
        assert difference.any() == (str(conditions[key]) != "clean - mic1")


def test_an_impulse_response_adds_no_delay(kaldijud):
    soundfile.write("room.wav", np.array([0, 0, 0, 0.4, 0, 0.3]), RATE, "FLOAT")
    kaldijud("corrupt", "--channel=room.wav", "clean", "room")
    for clean, heard in zip(sounds("clean").values(), sounds("room").values(), strict=True):
        assert_allclose(heard, np.convolve(clean, [0.8, 0, 0.6])[:-2], atol=0.51)


def test_a_band_pass(kaldijud):
    kaldijud("corrupt", "--channel=bandpass:500:2000", "clean", "band")
    for clean, heard in zip(sounds("clean").values(), sounds("band").values(), strict=True):
        assert band_power(heard - clean, 600, 1900) < 1e-4 * band_power(clean, 600, 1900)
        assert band_power(heard, 0, 400) < 1e-4 * band_power(clean, 0, 400)


def test_each_speaker_keeps_one_microphone(kaldijud):
    text.write_lines("clean/wav.scp", [f"{key} {min(SPEAKERS)}.wav" for key in SPEAKERS])
    kaldijud("corrupt", "--channel=random", "clean", "mics")
    pairs = {(SPEAKERS[key], heard.tobytes()) for key, heard in sounds("mics").items()}
    assert len(pairs) == len({heard for _, heard in pairs}) == 2


def test_noise_that_changes(kaldijud):
    kaldijud(
        "corrupt", "--noise=low hum.wav", "--noise=whine.wav", "--noise-changes=1", "clean", "x"
    )
    conditions = read_conditions(Path("x/utt2cond"))
    for key, noise in added("x").items():
        names = [
            "whine" if pitch(part) > 1000 else "low_hum" for part in (noise[:2000], noise[-2000:])
        ]
        assert conditions[key].noise == "+".join(names) and names[0] != names[1]


def test_a_part_of_a_noise_at_another_rate(kaldijud):
    hertz = np.repeat([500, 1500], 16000)
    soundfile.write("two.flac", 0.1 * np.sin(2 * np.pi * hertz * np.arange(32000) / 16000), 16000)
    kaldijud("corrupt", "--noise=two.flac", "--noise-part=0.5:1", "clean", "x")
    for noise in added("x").values():
        assert band_power(noise, 1400, 1600) > 0.99 * band_power(noise, 0, 4000)


def test_a_sum_that_would_clip_is_turned_down(kaldijud):
    log = kaldijud("corrupt", "--noise=whine.wav", "--snr=-50", "clean", "loud").stderr
    assert "turned down 8 utterances" in log
    for heard in sounds("loud").values():
        assert np.abs(heard).max() >= 32767 > np.quantile(np.abs(heard), 0.999)


def test_segments_become_files_and_bad_ones_are_skipped(kaldijud):
    key = min(SPEAKERS)
    text.write_lines("clean/segments", [f"../a {key} 0.5 1", f"late {key} 60 61"])
    log = kaldijud("corrupt", "--noise=white", "--snr=200", "clean", "cut").stderr
    assert "skipped late" in log
    assert_array_equal(sounds("cut")["../a"], sounds("clean")[key][4000:8000])
    assert [path.name for path in Path("cut/wav").iterdir()] == ["..%2Fa.wav"]
    assert Path("cut/spk2utt").read_text() == f"{key} ../a\n"


def test_features_come_with_cmvn_and_never_go_stale(kaldijud):
    kaldijud("corrupt", "--noise=white", "--features=true", "clean", "x")
    features = matrices("x/feats.ark")
    for speaker, stats in matrices("x/cmvn.ark").items():
        frames = np.concatenate([features[key] for key in SPEAKERS if SPEAKERS[key] == speaker])
        assert_allclose(stats, cmvn_stats(frames), rtol=1e-6)
    kaldijud("corrupt", "--noise=brown", "clean", "x")
    assert [path.name for path in Path("x").glob("*.scp")] == ["wav.scp"]


@needs_kaldi("compute-mfcc-feats")
def test_kaldi_makes_the_same_features_from_the_audio(kaldijud):
    kaldijud("corrupt", "--noise=white", "--features", "clean", "a copy")
    kaldis = matrices("compute-mfcc-feats --config=conf/mfcc.conf 'scp:a copy/wav.scp' ark:- |")
    for key in SPEAKERS:
        assert_allclose(matrices("a copy/feats.ark")[key], kaldis[key], atol=2e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("clean x", "Give --noise or --channel"),
        ("--noise=gone.wav clean x", "gone.wav: is no noise"),
        ("--noise=clean/text clean x", "is not audio"),
        ("--noise=silence.wav clean x", "is silent"),
        ("--noise=white --snr=9:3 clean x", "--snr: cannot be '9:3'"),
        ("--noise=white --clean-share=nan clean x", "from 0 to 1"),
        ("--channel=telephone clean x", "bandpass:LOW:HIGH"),
        ("--channel=bandpass:5000:6000 clean x", "passes nothing"),
        ("--noise=white conf x", "has no wav.scp"),
        ("--noise=white clean clean/", "would be lost"),
    ],
)
def test_bad_requests(kaldijud, arguments, message):
    soundfile.write("silence.wav", np.zeros(99), RATE)
    kaldijud("corrupt", *arguments.split(), fails=message)
    assert not Path("x/wav.scp").exists() and Path("clean/wav.scp").exists()


def test_each_speakers_room_has_the_stated_t60(kaldijud):
    """By the interrupted-noise method, which never sees the response."""
    burst = np.random.default_rng(0).normal(0, 0.1, (8, 3 * RATE)) * (np.arange(3 * RATE) < RATE)
    for key, samples in zip(SPEAKERS, burst, strict=True):
        soundfile.write(f"{key}.wav", samples, RATE)
    kaldijud("corrupt", "--room", "0.3:1.2", "clean", "rooms")
    conditions = read_conditions(Path("rooms/utt2cond"))
    assert len({(SPEAKERS[key], c.t60) for key, c in conditions.items()}) == 2
    assert len({c.t60 for c in conditions.values()}) == 2
    for key, samples in sounds("rooms").items():
        levels = 10 * np.log10(np.mean(samples[RATE:].reshape(-1, 80) ** 2, axis=1) + 1e-9)[4:]
        falling = levels[: np.argmax(levels < levels[0] - 35)]
        slope = np.polyfit(np.arange(len(falling)) / 100, falling, 1)[0]
        assert -60 / slope == pytest.approx(conditions[key].t60, rel=0.1)
