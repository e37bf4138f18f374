import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from enhancement.test_denoising import KEYS, RATE, clean, denoiser, noisy, si_sdr

import support
from kaldijud import Audio
from kaldijud.formats.files import text


@pytest.fixture
def data(tmp_path):
    folder = tmp_path / "my audio/john smith"
    folder.mkdir(parents=True)
    for key in KEYS:
        soundfile.write(folder / f"{key}.wav", noisy(clean(key)) / 2, RATE)
    tables = {
        "wav.scp": {key: folder / f"{key}.wav" for key in KEYS},
        "utt2spk": dict.fromkeys(KEYS, "john"),
        "text": {key: " ".join(support.references()[key]) for key in KEYS},
    }
    (tmp_path / "data").mkdir()
    for name, table in tables.items():
        text.write_lines(tmp_path / "data" / name, [f"{k} {v}" for k, v in table.items()])
    return tmp_path / "data"


def sounds(directory):
    files = text.read_keyed(Path(directory, "wav.scp"))
    return {key: soundfile.read(file)[0] for key, file in files.items()}


def test_a_data_directory_gets_the_apis_audio_and_a_bad_utterance_is_left_out(kaldijud, data):
    given = sounds(data)
    with open(data / "wav.scp", "a") as file:
        file.write("lost missing.wav\n")
    assert "failed for 1" in kaldijud("denoise", "--nj=2", "exp/gmm/graph", data, "out").stderr
    expected = denoiser().denoise_speaker([Audio(sound, RATE) for sound in given.values()])
    for found, wanted in zip(sounds("out").values(), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-4)
    for name in ("text", "utt2spk"):
        assert Path("out", name).read_text() == (data / name).read_text()
    assert Path("out/spk2utt").read_text().split() == ["john", *KEYS]


def test_a_folder_needs_only_a_model_and_its_transcripts_can_guide(kaldijud, data):
    assert "a loop of phones" in kaldijud("denoise", "exp/gmm", "my audio", "out").stderr
    assert set(text.read_keyed(Path("out/utt2spk")).values()) == {"john_smith"}
    for key, line in text.read_keyed(data / "text").items():
        Path(f"my audio/john smith/{key}.lab").write_text(line)
    kaldijud("denoise", "--dictionary", support.DEMO / "lexicon.txt", "exp/gmm", "my audio", "told")
    assert Path("told/text").read_text() == (data / "text").read_text()
    for key in KEYS:
        free, told = (sounds(name)[key] for name in ("out", "told"))
        assert min(si_sdr(clean(key), free), si_sdr(clean(key), told)) > 5 + 4
        assert not np.array_equal(free, told)


def test_segments_of_a_pipe_become_files(kaldijud, tmp_path):
    soundfile.write("long.wav", noisy(clean()) / 2, RATE)
    Path("data").mkdir()
    Path("data/wav.scp").write_text("long cat long.wav |\n")
    Path("data/segments").write_text("../a long 0 0.5\nb long 0.25 1.25\n")
    kaldijud("denoise", "--max-attenuation=0", "exp/gmm/graph", "data", "out")
    found, whole = sounds("out"), soundfile.read("long.wav")[0]
    np.testing.assert_array_equal(found["../a"], whole[: RATE // 2])
    np.testing.assert_array_equal(found["b"], whole[RATE // 4 : RATE * 5 // 4])
    assert not Path("out/segments").exists()


def test_only_its_own_output_is_replaced(kaldijud, data):
    shutil.copytree(data, "other")
    kaldijud("denoise", "exp/gmm/graph", data, "other", fails="is a data directory")
    kaldijud("denoise", "exp/gmm/graph", data, data, fails="is a data directory")
    kaldijud("denoise", "exp/gmm/graph", data, "out")
    before = {path: path.read_bytes() for path in Path("out/wav").iterdir()}
    for source in ("out", "out/wav", f"out/wav/{KEYS[0]}.wav"):
        kaldijud("denoise", "exp/gmm/graph", source, "out", fails="is also an input")
    assert before == {path: path.read_bytes() for path in Path("out/wav").iterdir()}
    Path("out/feats.scp").write_text("of the earlier audio")
    kaldijud("denoise", "exp/gmm/graph", f"my audio/john smith/{KEYS[1]}.wav", "out")
    assert [path.name for path in Path("out/wav").iterdir()] == [f"{KEYS[1]}.wav"]
    assert not Path("out/feats.scp").exists()
    assert not Path("out/text").exists()


def test_bad_requests_leave_no_output(kaldijud, data):
    graph, lexicon = "exp/gmm/graph", support.DEMO / "lexicon.txt"
    kaldijud("denoise", "--method=none", graph, data, "out", fails="needs the default method")
    kaldijud("denoise", graph, data, "my audio", "out", fails="must be the only input")
    kaldijud("denoise", "nowhere", data, "out", fails="nowhere: does not exist")
    (data / "text").unlink()
    kaldijud("denoise", "--dictionary", lexicon, graph, data, "out", fails="has no text")
    (data / "wav.scp").unlink()
    kaldijud("denoise", graph, data, "out", fails="has no wav.scp")
    assert not Path("out").exists()
