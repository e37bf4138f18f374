from dataclasses import replace

import kaldi_native_fbank as knf
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from kaldijud.base.errors import MismatchError, UtteranceError
from kaldijud.features import audio
from kaldijud.formats.data.feature_config import read_cepstra
from support import DATA, expected, matrices, model, needs_kaldi

WAV = DATA / "expected/noisy.wav"
SAMPLES, RATE = soundfile.read(WAV, dtype="int16")
CEPSTRA = model("gmm").front_end.cepstra


def features(cepstra, samples=SAMPLES, rate=RATE):
    return audio.compute_features([samples.astype("f")], rate, cepstra, "utt")


@pytest.mark.parametrize(("name", "use_energy"), [("noisy", False), ("noisy_use_energy", True)])
def test_mfccs_are_kaldis(name, use_energy):
    assert_allclose(features(replace(CEPSTRA, use_energy=use_energy)), expected(name), atol=2e-3)


@needs_kaldi("compute-mfcc-feats", "compute-fbank-feats")
@pytest.mark.parametrize(
    "options",
    [
        "--num-mel-bins=40 --num-ceps=40 --low-freq=40 --high-freq=-200 --use-energy=false",
        "--num-ceps=20 --cepstral-lifter=0 --high-freq=3400",
        "--frame-length=20 --frame-shift=7.5 --snip-edges=false",
        "--frame-length=12 --frame-shift=30 --num-mel-bins=15",
        "--frame-length=25.6 --round-to-power-of-two=false",
        "--htk-compat=true",
        "--htk-compat=true --use-energy=false",
        "--raw-energy=false --energy-floor=1e8 --preemphasis-coefficient=0.5",
        "--remove-dc-offset=false --preemphasis-coefficient=0",
        *(f"--window-type={name}" for name in ("hamming", "hanning", "rectangular", "sine")),
        "--window-type=blackman --blackman-coeff=0.4",
        "fbank --num-mel-bins=24",
    ],
)
def test_options_mean_what_they_do_in_kaldi(tmp_path, options):
    kind, config = "fbank" if options.startswith("fbank") else "mfcc", tmp_path / "conf"
    lines = ["--sample-frequency=8000", "--dither=0", *options.removeprefix("fbank").split()]
    config.write_text("\n".join(lines))
    command = f"echo utt '{WAV}' | compute-{kind}-feats --config='{config}' scp:- ark:- |"
    ours = features(read_cepstra(config, is_filterbank=kind == "fbank"))
    assert_allclose(ours, matrices(command)["utt"], atol=5e-3)


@pytest.mark.parametrize("changes", [{}, {"cepstral_lifter": 0}, {"htk_compat": True}])
def test_the_dct_is_the_one_that_makes_the_features(changes):
    cepstra = replace(CEPSTRA, **changes)
    log_mel = features(replace(CEPSTRA, is_filterbank=True))
    assert_allclose(log_mel @ cepstra.dct.T, features(cepstra), atol=1e-3)
    assert_allclose(cepstra.dct @ cepstra.inverse_dct, np.eye(13), atol=1e-5)


@pytest.mark.parametrize("snip_edges", [True, False])
def test_chunks_do_not_matter_even_with_dither(snip_edges):
    cepstra = replace(CEPSTRA, dither=1.0, snip_edges=snip_edges)
    chunks = np.split(SAMPLES.astype("f"), [0, 1, 150, 151, 4000])
    assert_array_equal(audio.compute_features(chunks, RATE, cepstra, "utt"), features(cepstra))


def test_another_sample_rate_is_named_unless_it_is_allowed():
    doubled = audio.resample(SAMPLES.astype("f"), 8000, 16000)
    with pytest.raises(MismatchError, match="is 16000 Hz, but the front end takes 8000 Hz"):
        features(CEPSTRA, doubled, 16000)
    passband = replace(CEPSTRA, allow_downsample=True, high_freq=3000)
    assert np.abs(features(passband, doubled, 16000) - features(passband)).mean() < 0.05


@needs_kaldi("compute-mfcc-feats")
@pytest.mark.parametrize(
    ("rate", "wanted"), [(8000, 16000), (48000, 8000), (44100, 16000), (11025, 16000)]
)
def test_resampled_features_are_kaldis(tmp_path, rate, wanted):
    soundfile.write(wav := tmp_path / "x.wav", SAMPLES, rate)
    (config := tmp_path / "conf").write_text(
        f"--sample-frequency={wanted}\n--dither=0\n--snip-edges=false\n"
        "--allow-upsample=true\n--allow-downsample=true\n"
    )
    kaldis = matrices(f"echo utt '{wav}' | compute-mfcc-feats --config='{config}' scp:- ark:- |")
    assert_allclose(features(read_cepstra(config), rate=rate), kaldis["utt"], atol=0.02)


@pytest.mark.parametrize("rate", [0, -8000, 8, 2**31 - 1, np.nan])
def test_absurd_rates_are_not_resampled(rate):
    with pytest.raises(MismatchError, match="Check both rates"):
        features(replace(CEPSTRA, allow_downsample=True, allow_upsample=True), rate=rate)


def test_samples_of_any_type_come_to_one_scale():
    for samples in (SAMPLES, SAMPLES[:, None], SAMPLES / 32768, SAMPLES.astype(np.int32) << 16):
        assert_array_equal(audio.at_int16_scale(samples, "utt"), SAMPLES)
    for samples in (SAMPLES.astype("f"), SAMPLES[:, None][:, [0, 0]], SAMPLES.astype(np.uint8)):
        with pytest.raises(UtteranceError):
            audio.at_int16_scale(samples, "utt")


@pytest.mark.parametrize("snip_edges", [True, False])
@pytest.mark.parametrize("length", [0, 1, 39, 40, 41, 119, 120, 199, 200, 279, 280, 1001])
@pytest.mark.parametrize("gain", [0, 1])
def test_short_or_silent_audio_is_as_in_kaldi_native_fbank(snip_edges, length, gain):
    samples, options = gain * SAMPLES[3000 : 3000 + length].astype("f"), knf.MfccOptions()
    frame = options.frame_opts
    frame.samp_freq, frame.dither, frame.snip_edges = RATE, 0, snip_edges
    options.mel_opts.num_bins = CEPSTRA.num_mel_bins
    theirs = knf.OnlineMfcc(options)
    theirs.accept_waveform(RATE, samples.tolist())
    theirs.input_finished()
    wanted = np.reshape([theirs.get_frame(t) for t in range(theirs.num_frames_ready)], (-1, 13))
    cepstra = replace(CEPSTRA, use_energy=True, snip_edges=snip_edges)
    ours = audio.compute_features(np.array_split(samples, 7), RATE, cepstra, "utt")
    assert_allclose(ours, wanted, atol=0.01)
