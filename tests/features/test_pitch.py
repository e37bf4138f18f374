"""Pitch from audio, against Kaldi's tools."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import fftconvolve

from kaldijud.base import core
from kaldijud.base.errors import InputError
from kaldijud.features import audio
from kaldijud.features.pitch.options import PitchOptions
from kaldijud.features.pitch.stream import PitchStream
from kaldijud.formats.data.feature_config import find_cepstra, read_pitch
from kaldijud.learning.lifted.dereverberation import dereverberated
from kaldijud.models.state import SpeakerState
from kaldijud.models.utterance import Utterance
from kaldijud.signal.rooms import SimulatedRoom
from support import DATA, DEMO, MFCC_CONFIG, expected, matrices, model, needs_kaldi

NOISY = soundfile.read(DATA / "expected/noisy.wav", dtype="int16")[0].astype("f")
SPEECH = np.concatenate(
    [soundfile.read(path, dtype="int16")[0] for path in sorted(DEMO.glob("audio/*-0[0-4].flac"))]
).astype("f")
RATE = 8000
ALL_FOUR = PitchOptions(add_raw_log_pitch=True, delta_pitch_noise_stddev=0)
ALL_FOUR_FLAGS = "--add-raw-log-pitch=true --delta-pitch-noise-stddev=0"
FIRST_PASS = "--frames-per-chunk=10 --simulate-first-pass-online=true"


def with_pitch(pitch=ALL_FOUR, **changes):
    cepstra = model("gmm").front_end.cepstra
    return replace(cepstra, num_pitch=len(pitch.names), pitch=pitch, **changes)


def assert_same_track(ours, kaldis):
    """Voiced frames agree. Across a pause many paths cost the same, and rounding picks one."""
    assert ours.shape == kaldis.shape
    errors = np.abs(ours - kaldis)
    assert np.quantile(errors, 0.9, axis=0).max() < 0.04
    assert np.quantile(errors[most_voiced(kaldis)], 0.95, axis=0).max() < 2e-3


def most_voiced(features):
    return features[:, 0] < np.quantile(features[:, 0], 0.3)


def test_the_features_are_those_of_make_mfcc_pitch():
    ours = audio.compute_features([NOISY], RATE, with_pitch(dither=0), "utt")
    assert_allclose(ours[:, :13], expected("noisy"), atol=2e-3)
    assert_same_track(ours[:, 13:], expected("noisy_pitch"))


@needs_kaldi("compute-and-process-kaldi-pitch-feats")
@pytest.mark.parametrize(
    ("options", "seconds"),
    [
        ("", 50),
        ("--snip-edges=false --min-f0=70 --max-f0=800 --soft-min-f0=20 --penalty-factor=0.3", 3),
        ("--frame-length=32 --frame-shift=7.5 --delta-pitch=0.01 --nccf-ballast=100", 3),
        ("--resample-frequency=2600 --lowpass-cutoff=800 --lowpass-filter-width=3", 3),
        ("--preemphasis-coefficient=0.5 --upsample-filter-width=3", 3),
        ("--pov-scale=1 --pov-offset=0.5 --pitch-scale=1 --delta-pitch-scale=3", 3),
        ("--normalization-left-context=9 --normalization-right-context=3 --delta-window=4", 3),
        ("--add-normalized-log-pitch=false --add-delta-pitch=false --delay=3", 3),
        ("--nccf-ballast-online=true", 8),
        ("--frames-per-chunk=10 --recompute-frame=200", 8),
        (f"{FIRST_PASS} --nccf-ballast-online=true --normalization-right-context=25 --delay=5", 8),
        (f"{FIRST_PASS} --max-frames-latency=20 --normalization-right-context=10", 8),
    ],
)
def test_options_mean_what_they_do_in_kaldi(tmp_path, options, seconds):
    config, samples = tmp_path / "conf", SPEECH[: seconds * RATE]
    config.write_text("\n".join(f"--sample-frequency=8000 {ALL_FOUR_FLAGS} {options}".split()))
    soundfile.write(wav := tmp_path / "a.wav", samples.astype(np.int16), RATE)
    tool = f"compute-and-process-kaldi-pitch-feats --config='{config}'"
    ours = PitchStream(read_pitch(config), RATE).accept(samples, is_last=True)
    assert_same_track(ours, matrices(f"echo utt '{wav}' | {tool} scp:- ark:- |")["utt"])


def test_delta_pitch_has_kaldis_jitter():
    jittered = replace(ALL_FOUR, delta_pitch_noise_stddev=0.005)
    plain, rough = (PitchStream(o, RATE).accept(NOISY, is_last=True) for o in (ALL_FOUR, jittered))
    assert (rough - plain).std(axis=0) == pytest.approx([0, 0, 0.05, 0], rel=0.2)


@pytest.mark.parametrize("penalty", [0, 1e-4, 0.1])
def test_the_search_finds_the_cheapest_jump(instruction_set, penalty):
    random = np.random.default_rng(0)
    costs, local = random.random(60), random.random((20, 60))
    found, final = core.extend_pitch_paths(costs, local, penalty)
    for predecessors, own in zip(found, local, strict=True):
        totals = costs + penalty * np.subtract.outer(range(60), range(60)) ** 2
        assert_array_equal(predecessors, totals.argmin(axis=1))
        costs = totals.min(axis=1) + own
    assert_allclose(final, costs - costs.min(), atol=1e-12)


def streamed(chunks, cepstra, is_live):
    stream = audio.FeatureStream(cepstra, RATE, "utt", is_live=is_live)
    return [*map(stream.accept, chunks), stream.finish()]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    length=st.integers(0, 400) | st.integers(0, len(NOISY)),
    cuts=st.lists(st.integers(0, len(NOISY)), max_size=5),
    snips=st.tuples(st.booleans(), st.booleans()),
    is_live=st.booleans(),
)
def test_chunks_do_not_matter_and_pitch_leaves_the_cepstra_alone(length, cuts, snips, is_live):
    cepstra = with_pitch(PitchOptions(snip_edges=snips[0]), snip_edges=snips[1], dither=1.0)
    samples = NOISY[:length]
    whole = np.concatenate(streamed([samples], cepstra, is_live))
    chunked = streamed(np.split(samples, sorted(cuts)), cepstra, is_live)
    assert_array_equal(np.concatenate(chunked), whole)
    plain = audio.compute_features([samples], RATE, replace(cepstra, num_pitch=0), "utt")
    assert_array_equal(whole[:, :13], plain)
    assert np.isfinite(whole).all()


@pytest.mark.parametrize("changes", [{}, {"snip_edges": False, "normalization_right_context": 0}])
def test_live_frames_come_within_the_stated_delay(changes):
    cepstra = with_pitch(replace(ALL_FOUR, **changes))
    counts = np.cumsum([len(f) for f in streamed(SPEECH[:24000].reshape(-1, 40), cepstra, True)])
    waits = 0.005 * np.arange(1, len(counts)) - 0.01 * counts[:-1]  # of the next frame to come
    assert audio.live_delay(cepstra) - 0.04 < waits.max() <= audio.live_delay(cepstra) < 1


def test_live_pitch_is_close_to_that_of_the_whole_recording():
    live, whole = (
        np.concatenate(streamed([SPEECH[: 10 * RATE]], with_pitch(), is_live))[:, 13:]
        for is_live in (True, False)
    )
    assert np.quantile(np.abs(live - whole)[most_voiced(whole)], 0.9, axis=0).max() < 0.03


def test_dereverberation_brings_the_voicing_nearer_to_that_of_dry_speech():
    random, dry, cepstra = np.random.default_rng(3), SPEECH[: 10 * RATE], with_pitch()
    wet = fftconvolve(dry, SimulatedRoom.drawn(0.7, random).response(RATE, random))[: len(dry)]
    wet += random.normal(0, 3, len(wet))
    wanted, before = (audio.compute_features([x], RATE, cepstra, "utt") for x in (dry, wet))
    state = SpeakerState.of([Utterance("utt", before, samples=lambda: iter([wet]))])
    (after,) = dereverberated(state, [0], cepstra, 0.7)
    errors = [np.abs(found - wanted)[:, 13].mean() for found in (before, after.statics)]
    assert errors[1] < errors[0]


@pytest.mark.parametrize("level", [0, 1000])
def test_silence_has_finite_features(level):
    assert np.isfinite(audio.compute_features([np.full(RATE, level)], RATE, with_pitch(), "")).all()


def test_the_processing_has_a_config_of_its_own(tmp_path):
    (tmp_path / "conf").mkdir()
    (tmp_path / "conf/pitch.conf").write_text("\ufeff--max-f0=600 # high\r\n\r\n")

    def cepstra():
        return find_cepstra(MFCC_CONFIG, 17, model_dir=tmp_path)[0]

    with pytest.raises(InputError, match="takes 4 pitch features, and the options make 3"):
        audio.compute_features([NOISY], RATE, cepstra(), "utt")
    (tmp_path / "conf/pitch_process.conf").write_text(ALL_FOUR_FLAGS.replace(" ", "\n"))
    assert cepstra().pitch == replace(ALL_FOUR, max_f0=600)


def test_pitch_that_would_drift_from_the_cepstra_is_refused():
    with pytest.raises(InputError, match="a frame every 10 ms, and the cepstra 9"):
        audio.compute_features([NOISY], 22050, with_pitch(sample_frequency=22050), "utt")


@pytest.mark.parametrize("name", [name.replace("_", "-") for name in vars(PitchOptions())])
def test_any_value_is_refused_or_gives_finite_features(tmp_path, name):
    for value in ("-1", "0", "1e-9", "1", "3000", "1000000", "1e30", "x"):
        (tmp_path / "conf").write_text(f"--{name}={value}")
        try:
            options = read_pitch(tmp_path / "conf")
        except InputError:
            continue
        assert np.isfinite(PitchStream(options, RATE).accept(NOISY[:600], is_last=True)).all()
