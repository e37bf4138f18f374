"""What users bring to `decode`: untidy files give the clean result, and bad ones a clear error."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kaldijud.cli.main import COMMANDS
from kaldijud.formats.files import text
from support import DATA, DEMO, error_of, expected, references, utterances, write_data_dir

GRAPH = DEMO / "exp/gmm/graph"
HEARD = utterances()[8:12]  # two speakers


@pytest.fixture
def data(tmp_path):
    return write_data_dir(tmp_path / "data", HEARD)


def outputs(directory):
    """But for the plan, which names the model's path."""
    return {p.name: p.read_bytes() for p in Path(directory).iterdir() if p.name != "plan.json"}


def write_audio_dir(directory, location):
    directory.mkdir()
    for name, value in (("wav.scp", location), ("text", lambda key: " ".join(references()[key]))):
        text.write_lines(directory / name, [f"{u.key} {value(u.key)}" for u in HEARD])
    return directory


def test_untidy_files_in_awkward_places(kaldijud, data, tmp_path):
    kaldijud("decode", GRAPH, data, "clean")
    place = tmp_path / "my récipe (1)"
    write_data_dir(place / "data", HEARD)
    shutil.copytree(GRAPH.parent, place / "gmm")
    (place / "mfcc.conf").write_text("# 8 kHz\n" + (DEMO / "conf/mfcc.conf").read_text())
    names = "data/feats.scp data/text data/utt2spk gmm/cmvn_opts gmm/graph/words.txt mfcc.conf"
    for name in [*names.split(), "gmm/graph/num_pdfs"]:
        lines = [
            b" " + line.replace(b" ", b" \t", 1)
            for line in (place / name).read_bytes().splitlines()
        ]
        (place / name).write_bytes(b"\xef\xbb\xbf" + b" \r\n\r\n".join(reversed(lines)))
    config = f"--mfcc-config={place}/mfcc.conf"
    kaldijud("decode", config, place / "gmm/graph", place / "data", place / "the result")
    assert outputs(place / "the result") == outputs("clean")


def test_an_utterance_with_no_transcript_is_named(kaldijud, data):
    assert "such as" not in kaldijud("decode", GRAPH, data, "whole").stderr
    spoilt = (data / "text").read_text().replace(" ", "\N{NO-BREAK SPACE}", 1)
    (data / "text").write_text(spoilt, encoding="utf-8")
    assert f"such as {HEARD[0].key}." in kaldijud("decode", GRAPH, data, "out").stderr
    assert "Scored 4 sentences, 1 not present" in Path("out/wer").read_text()
    assert Path("out/text").read_text() == Path("whole/text").read_text()


def test_words_that_are_not_utf8(kaldijud, data, tmp_path):
    graph = shutil.copytree(GRAPH.parent, tmp_path / "gmm") / "graph"
    kaldijud("decode", graph, data, "clean")
    for path in (graph / "words.txt", data / "text"):
        path.write_bytes(path.read_bytes().replace(b"E", b"\xc9"))
    kaldijud("decode", graph, data, "latin")
    clean, latin = outputs("clean"), outputs("latin")
    assert latin["text"] == clean["text"].replace(b"E", b"\xc9") != clean["text"]
    assert latin["wer"] == clean["wer"]


def test_the_result_does_not_depend_on_nj(kaldijud, data):
    kaldijud("decode", GRAPH, data, "one")
    kaldijud("decode", "--nj=2", GRAPH, data, "two")
    assert outputs("one") == outputs("two")
    stored = "--noise=ark,s,cs:cat one/noise.ark |"
    for jobs in (1, 2):
        kaldijud("decode", f"--nj={jobs}", stored, GRAPH, data, f"stored{jobs}")
    assert outputs("stored1") == outputs("stored2")
    # With stored noise, the transform is estimated anew, which can move a word's edge.
    adapted = {"words.ctm": b"", "trans.ark": b""}
    assert outputs("stored1") | adapted == outputs("one") | adapted
    kaldijud("decode", "--no-cmllr", GRAPH, data, "plain")
    kaldijud("decode", "--no-cmllr", "--noise=ark:plain/noise.ark", GRAPH, data, "stored")
    assert outputs("stored") == outputs("plain")


@pytest.mark.parametrize("location", ["{}", "cat '{}' |"])
def test_audio_without_features(kaldijud, tmp_path, location):
    data = write_audio_dir(tmp_path / "data", lambda k: location.format(DEMO / f"audio/{k}.flac"))
    assert kaldijud("decode", GRAPH, data, "out").stdout.startswith("%WER 0.00")


def test_a_sample_rate_mismatch_is_named(kaldijud, tmp_path):
    data = write_audio_dir(tmp_path / "data", lambda key: DEMO / f"audio/{key}.flac")
    Path("16k.conf").write_text("--use-energy=false")
    message = "its sample rate is 8000 Hz, but the front end takes 16000 Hz"
    kaldijud("decode", "--mfcc-config=16k.conf", GRAPH, data, "out", fails=message)


def test_bad_utterances_are_named_and_skipped(kaldijud, tmp_path):
    bad = {
        "empty": np.zeros((0, 0)),
        "n\udce4n": np.full((9, 13), np.nan),
        "wide": np.ones((9, 39)),
    }
    heard = [*HEARD, *(replace(HEARD[0], key=key, statics=value) for key, value in bad.items())]
    log = kaldijud("decode", GRAPH, write_data_dir(tmp_path / "data", heard), "out").stderr
    for message in ("empty: has no frames", r"n\xe4n: holds NaN", "wide: has features of shape"):
        assert f"warning: skipped {message}" in log
    assert log.endswith("Done 4 utterances, failed for 3\n")
    assert list(text.read_transcripts("out/text")) == [u.key for u in HEARD]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (f"a {DATA}/expected/deltas.ark:15", "Give static features, before CMVN and deltas"),
        (f"a {DATA}/expected/spk_vecs.txt:15", "holds a vector, not a matrix"),
        (f"a head -c 900 '{DATA}/expected/noisy.ark' | tail -c +16 |", "is truncated"),
        ("a exit 3 |", "'exit 3': the command failed with status 3"),
        ("a caf\udce9.ark:2", r"caf\xe9.ark: cannot be read"),
        ("a x.ark:2\na x.ark:2", "feats.scp:2: duplicate key 'a'"),
        ("", "has no utterances"),
    ],
)
def test_bad_data(kaldijud, data, lines, message):
    text.write_lines(data / "feats.scp", [lines])
    kaldijud("decode", GRAPH, data, "out", fails=message)
    assert not list(Path().glob("out/*"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model=exp/sgmm2/final.mdl", "was made for another model"),
        ("--model=exp/gmm/graph/HCLG.fst", "is not an acoustic model"),
        ("--mfcc-config=nowhere", "nowhere: cannot be read"),
        ("--beam=nan", "--beam: cannot be nan"),
        ("--noise=noise.ark", "is not a table specifier"),
        ("--nj=0", "--nj"),
    ],
)
def test_bad_options(kaldijud, data, options, message):
    kaldijud("decode", options, GRAPH, data, "out", fails=message)


def test_a_contradicted_front_end_is_said_once(kaldijud, data, tmp_path):
    assert "warning" not in kaldijud("decode", "--method=none", GRAPH, data, "out").stderr
    heard = [replace(u, statics=expected("noisy_use_energy")) for u in HEARD]
    energy = write_data_dir(tmp_path / "energy", heard)
    for command in (
        ["decode", "--nj=2", GRAPH, energy, "out"],
        ["compute-likes", "exp/gmm", f"scp:{energy}/feats.scp", "ark:likes"],
    ):
        assert kaldijud(*command, "--method=none").stderr.count("have log energy") == 1
    Path("energy.conf").write_text("--sample-frequency=8000")
    log = kaldijud("decode", "--method=none", "--mfcc-config=energy.conf", GRAPH, energy, "out")
    assert "final.mdl: the features look as if they have C0" in log.stderr


def test_a_disk_that_fills(data, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))

    (out := tmp_path / "out").mkdir()
    tables = f"scp:{data}/feats.scp", f"ark,scp:{out}/x.ark,{out}/x.scp"
    message = error_of("compute-likes", "--method=none", "exp/gmm", *tables, preexec_fn=limit)
    assert "x.ark: cannot be written (File too large)" in message
    assert not outputs(out)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_decode_leaves_no_file_and_no_worker(tmp_path, number):
    data = write_data_dir(tmp_path / "data", HEARD)
    last = f"z echo reading >&2; exec cat '{tmp_path}/fifo' 2>/dev/null |\n"
    os.mkfifo(tmp_path / "fifo")
    (data / "feats.scp").write_text((data / "feats.scp").read_text() + last)
    command = [sys.executable, "-m", "kaldijud", "decode", "--nj=2", GRAPH, data, tmp_path / "out"]
    with subprocess.Popen(command, cwd=DEMO, stderr=subprocess.PIPE) as process:
        assert b"reading\n" in process.stderr
        with open(tmp_path / "fifo", "wb"):
            process.send_signal(number)
            log = process.communicate(timeout=300)[1]  # It ends when every worker has.
    assert process.returncode in (-number, 128 + number) and b"Traceback" not in log
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(kaldijud, name):
    assert kaldijud(name, "--help").stdout.startswith(f"Usage: kaldijud {name} ")
