import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

import support
from kaldijud.jobs.install_steps import install_steps

KALDI_SCRIPTS = Path(os.environ.get("KALDI_ROOT", "")).absolute() / "egs/wsj/s5"
STAND_INS = Path(__file__).parent / "stand_ins"


@pytest.fixture
def shell():
    """Runs a script, with this environment's kaldijud on PATH and no Kaldi root."""
    environment = {**os.environ, "LC_ALL": "C"}
    environment["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    environment.pop("KALDI_ROOT", None)

    def run(*args, cwd, check=True):
        command = ["bash", *map(str, args)]
        result = subprocess.run(
            command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600
        )
        assert (result.returncode == 0) == check, result.stdout + result.stderr
        return result

    return run


@pytest.fixture
def kaldi_root():
    """For a test that needs more of Kaldi's scripts than the stand-ins do."""
    if not KALDI_SCRIPTS.is_dir():
        pytest.skip("KALDI_ROOT does not name Kaldi's source")
    return KALDI_SCRIPTS.parents[2]


@pytest.fixture
def make_recipe():
    """Gives a directory our steps, and Kaldi's scripts or else their stand-ins."""

    def make(directory):
        scripts = KALDI_SCRIPTS if KALDI_SCRIPTS.is_dir() else STAND_INS
        for name in "steps", "utils":
            (directory / name).symlink_to(scripts / name)
        (directory / "path.sh").write_text('export PATH="$PWD/utils:$PATH"\n')
        install_steps(directory)
        return directory

    return make


@pytest.fixture
def prepared(tmp_path):
    """The demo as a prepared directory, whose scp files are relative to it."""
    root = tmp_path / "prepared task"
    shutil.copytree(support.DEMO / "conf", root / "conf")
    shutil.copytree(support.DEMO / "exp/gmm", root / "exp/tri")
    shutil.copytree(support.DEMO / "exp/sgmm2", root / "exp/sgmm2")
    for name, snr in ("test01", None), ("test02", 5):
        heard = support.utterances(snr)[::7]
        data = support.write_data_dir(root / "data" / name, heard)
        scp = data / "feats.scp"
        scp.write_text(scp.read_text().replace(f"{root}/", ""))
        speakers = sorted({u.speaker for u in heard})
        lines = [" ".join([s, *(u.key for u in heard if u.speaker == s)]) for s in speakers]
        (data / "spk2utt").write_text("\n".join(lines) + "\n")
    return root


@pytest.fixture
def recipe(prepared, make_recipe):
    return make_recipe(prepared)
