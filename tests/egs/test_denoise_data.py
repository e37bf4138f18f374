import shutil

import soundfile
from enhancement.test_denoising import RATE, clean, noisy, si_sdr

import support
from kaldijud.formats.files import text

STEP = support.ROOT / "egs/steps/denoise_data.sh"
KEYS = "john093-00", "john107-00"


def test_the_jobs_make_one_directory_and_no_input_is_lost(shell, tmp_path, make_recipe):
    make_recipe(tmp_path)
    (data := tmp_path / "noisy").mkdir()
    for key in KEYS:
        soundfile.write(data / f"{key}.wav", noisy(clean(key)) / 2, RATE)
    text.write_lines(data / "wav.scp", [f"{key} noisy/{key}.wav" for key in KEYS])
    for name in ("utt2spk", "spk2utt", "text"):
        text.write_lines(data / name, [f"{key} {key}" for key in KEYS])

    def denoise(source, target, check=False):
        graph = support.DEMO / "exp/gmm/graph"
        return shell(STEP, "--nj", 2, graph, source, target, cwd=tmp_path, check=check).stderr

    denoise("noisy", "out", check=True)
    shutil.copytree(tmp_path / "out", tmp_path / "copy")
    assert "would change the audio" in denoise("copy", "out")
    assert "is a data directory" in denoise("out", "noisy")
    files = text.read_keyed(tmp_path / "out/wav.scp")
    assert tuple(files) == KEYS
    for key, file in files.items():
        assert si_sdr(clean(key), soundfile.read(file)[0]) > 5 + 4
    for name in ("utt2spk", "spk2utt", "text"):
        assert (tmp_path / "out" / name).read_text() == (data / name).read_text()
