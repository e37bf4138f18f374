"""Paths, marks and helpers that the tests share."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from kaldijud.formats.files import text
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_table, write_archive
from kaldijud.formats.model.graph import load_graph
from kaldijud.formats.model.model_dir import load_model
from kaldijud.jobs import demo
from kaldijud.models.state import Piece, UtteranceState
from kaldijud.recognition.pipeline import Pipeline

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests/data"
DEMO = demo.DEMO_DIR
MFCC_CONFIG = DEMO / "conf/mfcc.conf"
AN4 = Path(os.environ.get("KALDIJUD_AN4", ROOT.parent / "shared/an4"))

needs_an4 = pytest.mark.skipif(
    not (AN4 / "exp").is_dir(), reason="KALDIJUD_AN4 does not name the prepared AN4 task"
)


def needs_kaldi(*tools):
    missing = [tool for tool in tools if not shutil.which(tool)]
    return pytest.mark.skipif(bool(missing), reason=f"Kaldi is not on PATH: {' '.join(missing)}")


def model_dir(name):
    """The demo's gmm or sgmm2, or a model in tests/data."""
    return DATA / name if (DATA / name).is_dir() else DEMO / "exp" / name


@cache
def model(name):
    return load_model(model_dir(name), mfcc_config=MFCC_CONFIG)


@cache
def graph(name):
    return load_graph(model_dir(name) / "graph", model(name))


@cache
def utterances(snr=5):
    """The demo's 40 utterances in coloured noise; clean for None."""
    return tuple(demo.utterances(model("gmm").front_end.cepstra, snr))


def make_method(name, model, options):
    return Pipeline(model, None, replace(options, method=name)).learner.method


def state(utterance, **adaptation):
    """An Utterance or its state, with these parts of the speaker's adaptation."""
    own = utterance if isinstance(utterance, UtteranceState) else UtteranceState.of(utterance)
    return replace(own, adaptation=own.adaptation._replace(**adaptation))


def piece(utterance, first=0, end=None):
    return Piece(state(utterance), first, len(utterance.statics) if end is None else end)


def references():
    return text.read_transcripts(DEMO / "text")


def matrices(path):
    return dict(read_table(f"ark:{path}", Reader.matrix))


def expected(name):
    """The one matrix of tests/data/expected/NAME.ark."""
    (matrix,) = matrices(DATA / "expected" / f"{name}.ark").values()
    return matrix


def write_data_dir(directory, heard, transcripts=None):
    """A data directory of Utterances, with the demo's transcripts unless others are given."""
    directory.mkdir(parents=True, exist_ok=True)
    transcripts = references() if transcripts is None else transcripts
    with write_archive(directory / "feats.ark", directory / "feats.scp") as write:
        for utterance in heard:
            write(utterance.key, utterance.statics)
    text.write_lines(directory / "utt2spk", [f"{u.key} {u.speaker or u.key}" for u in heard])
    lines = [" ".join([u.key, *transcripts[u.key]]) for u in heard if u.key in transcripts]
    text.write_lines(directory / "text", lines)
    return directory


def clean_data_dir(directory, name="train"):
    """The demo's clean features, as Kaldi made them. tests/data/gmm_ali aligns `train`."""
    shutil.copytree(DATA / name, directory, ignore=shutil.ignore_patterns("*.ark"))
    entries = text.read_keyed(DATA / name / "feats.scp").items()
    text.write_lines(directory / "feats.scp", [f"{k} {DATA / name / v}" for k, v in entries])
    return directory


def run(*args, cwd=DEMO, check=True, **kwargs):
    """Runs the installed command. By default it finds the demo's conf/mfcc.conf."""
    command = [sys.executable, "-m", "kaldijud", *map(str, args)]
    kwargs = {"encoding": "utf-8", "errors": "replace", "timeout": 600, **kwargs}
    result = subprocess.run(command, cwd=cwd, capture_output=True, **kwargs)
    assert "Traceback" not in str(result.stderr), result.stderr
    assert not check or result.returncode == 0, result.stderr
    return result


def error_of(*args, **kwargs):
    """The last line of a command that must fail cleanly."""
    result = run(*args, check=False, **kwargs)
    assert result.returncode in (1, 2), result.stderr
    return result.stderr.strip().splitlines()[-1]
