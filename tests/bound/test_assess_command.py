import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import support
from kaldijud.base.errors import InputError
from kaldijud.bound import Gaussian
from kaldijud.bound.log_mel import filterbank_of, in_log_mel
from kaldijud.features import audio
from kaldijud.formats.data import noise_files
from kaldijud.formats.files import text
from kaldijud.formats.files.tables import write_archive
from kaldijud.jobs.assess.conditions import read_condition
from kaldijud.jobs.assess.speech_sources import read_speech
from kaldijud.models.noise import NoiseEstimate, NoiseModel
from kaldijud.options.assessment import SourceOptions

GMM = support.DEMO / "exp/gmm"
CEPSTRA = support.model("gmm").front_end.cepstra
NOISE = NoiseModel(np.linspace(60, -5, 13), np.zeros(13), np.linspace(2, 40, 39))


def white(seconds):
    return np.random.default_rng(0).normal(0, 0.01, int(8000 * seconds))


@pytest.fixture
def recording(tmp_path):
    soundfile.write(tmp_path / "the noise.wav", white(5), 8000)
    return tmp_path / "the noise.wav"


@pytest.fixture
def table(tmp_path):
    with write_archive(tmp_path / "noise.ark") as write:
        louder = replace(NOISE, channel_mean=CEPSTRA.dct.sum(axis=1))
        for key, noise in (("plain", NOISE), ("louder", louder)):
            write(key, noise_files.to_matrix(NoiseEstimate.steady(noise)))
    return f"ark:{tmp_path / 'noise.ark'}"


def condition(speech=GMM, **options):
    return read_condition(speech, SourceOptions(**options), support.MFCC_CONFIG)[0]


def test_command_writes_its_table_and_figures(tmp_path, recording):
    small = "--particles 64 --samples 40 --components 2 --train-samples 2000".split()  # noqa: SIM905
    out = tmp_path / "out dir"
    result = support.run("assess", "--noise-recording", recording, "--snr=10", *small, GMM, out)
    record = json.loads((out / "assessment.json").read_text())
    assert "at 10.0 dB, over 23 mel bins" in record["description"]
    assert (record["version"], list(record["clouds"])) == (1, ["1", "4", "16", "64"])
    (line,) = (line for line in result.stdout.splitlines() if line.startswith("VTS  "))
    cross_entropy, divergence = record["methods"]["VTS"].values()
    printed = [float(word) for word in line.split()[1:] if word != "+-"]
    assert printed == pytest.approx([*cross_entropy.values(), *divergence.values()], abs=1e-3)
    assert cross_entropy["value"] - record["bound"]["value"] == pytest.approx(divergence["value"])
    images = [path.read_bytes() for path in out.glob("figure1[5-8]*.png")]
    assert len(set(images)) == 4
    assert all(image.startswith(b"\x89PNG") for image in images)


def test_command_fails_cleanly(tmp_path):
    assert "none is given" in support.error_of("assess", GMM, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_log_mel_gaussian_keeps_the_cepstra_and_restores_the_rest():
    energies = audio.compute_features([32768 * white(40)], 8000, filterbank_of(CEPSTRA), "")
    statics = energies @ CEPSTRA.dct.T
    given = Gaussian(statics.mean(axis=0), np.cov(statics.T))
    mean, covariance = in_log_mel(given, CEPSTRA)
    np.testing.assert_allclose(CEPSTRA.dct @ mean, given.mean, atol=1e-3)
    np.testing.assert_allclose(
        CEPSTRA.dct @ covariance @ CEPSTRA.dct.T, given.covariance, atol=1e-3
    )
    smallest = [np.linalg.eigvalsh(c)[:10].sum() for c in (covariance, np.cov(energies.T))]
    assert smallest[0] == pytest.approx(smallest[1], rel=0.2)


def test_table_and_file_give_the_same_noise(tmp_path, table):
    fields = {"additive_mean": NOISE.additive_mean, "additive_variance": NOISE.additive_variance}
    lines = [f"{name} [ {' '.join(map(str, values))} ]\r\n" for name, values in fields.items()]
    (tmp_path / "noise.txt").write_text("\ufeff" + "\r\n".join(lines), "utf-8")
    stored, written = condition(noise=table), condition(noise_model=tmp_path / "noise.txt")
    np.testing.assert_allclose(CEPSTRA.dct @ stored.noise.mean, NOISE.additive_mean, atol=1e-3)
    np.testing.assert_allclose(written.noise.mean, stored.noise.mean, atol=1e-4)
    np.testing.assert_allclose(written.noise.covariance, stored.noise.covariance, atol=1e-4)


def test_the_channel_moves_the_speech(table):
    plain, louder = (condition(noise=table, noise_key=key) for key in ("plain", "louder"))
    np.testing.assert_allclose(louder.speech.mean - plain.speech.mean, 1, atol=1e-4)


def test_a_models_default_gaussian_is_quiet_speech():
    model, source = support.model("gmm"), read_speech(GMM, support.MFCC_CONFIG)
    index, levels = source.quiet_index(), CEPSTRA.levels(source.means)
    assert model.gmm.mixtures.owners()[index] not in model.transitions.silence_pdfs
    assert levels[index] < np.median(levels[source.speech_weights > 0])


@pytest.mark.parametrize("kind", ["sgmm", "features", "audio"])
def test_every_source_gives_speech_of_a_similar_level(tmp_path, recording, kind):
    speech = support.DEMO / "exp/sgmm2" if kind == "sgmm" else tmp_path / "data"
    if kind == "features":
        support.clean_data_dir(speech, "test")
    elif kind == "audio":
        speech.mkdir()
        paths = sorted((support.DEMO / "audio").glob("*.flac"))[::2]
        text.write_lines(speech / "wav.scp", [f"{path.stem} {path}" for path in paths])
    found, models = (condition(path, noise_recording=recording) for path in (speech, GMM))
    assert found.bins == 23
    assert found.snr == pytest.approx(models.snr, abs=12)


def test_bad_sources(tmp_path, recording, table):
    soundfile.write(tmp_path / "silent.wav", np.zeros(40_000), 8000)
    soundfile.write(tmp_path / "short.wav", white(0.2), 8000)
    soundfile.write(tmp_path / "wide.wav", white(5), 16000)
    normalised = shutil.copytree(GMM, tmp_path / "cmn")
    (normalised / "cmvn_opts").write_text("")
    for message, arguments in {
        "more than one": {"noise": table, "noise_recording": recording},
        "Give --noise as well": {"noise_recording": recording, "noise_key": "plain"},
        "has no 'absent'": {"noise": table, "noise_key": "absent"},
        "has no Gaussian": {"noise": table, "gaussian": 10**6},
        "has 0 frames": {"noise_recording": tmp_path / "silent.wav"},
        "has 18 frames": {"noise_recording": tmp_path / "short.wav"},
        "sample rate": {"noise_recording": tmp_path / "wide.wav"},
        "has no final.mdl": {"speech": tmp_path, "noise": table},
        "CMVN": {"speech": normalised, "noise_recording": recording},
    }.items():
        with pytest.raises(InputError, match=message):
            condition(**arguments)
