"""A stopped `align` or `transcribe` keeps its work, and two runs cannot share a folder."""

import shutil

import pytest

import support
from kaldijud import InputError
from kaldijud.cli import align, transcribe
from kaldijud.formats.files.journal import Journal, locked
from kaldijud.jobs.corpus import batches

MODEL, KEYS = support.DEMO / "exp/gmm", list(support.references())[:4]


@pytest.fixture
def corpus(tmp_path):
    for number, key in enumerate(KEYS):
        (folder := tmp_path / f"corpus/s{number}").mkdir(parents=True)
        shutil.copy(support.DEMO / f"audio/{key}.flac", folder)
        (folder / f"{key}.lab").write_text(" ".join(support.references()[key]))
    return tmp_path / "corpus"


def run_align(corpus, out, *flags):
    arguments = ["--method=none", *flags, corpus, support.DEMO / "lexicon.txt", MODEL, out]
    align.command.main([*map(str, arguments)], standalone_mode=False)


def run_transcribe(corpus, out, *flags):
    arguments = ["--method=none", *flags, MODEL / "graph", corpus]
    arguments += ["--textgrid", out, "--ctm", out / "all.ctm"]
    transcribe.command.main([*map(str, arguments)], standalone_mode=False)


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def watch_loads(monkeypatch, at_third=lambda: None):
    """Returns the list to which each utterance's key is added when its audio is read."""
    monkeypatch.undo()
    loaded, load = [], batches.load

    def watched(passage, *others):
        loaded.append(passage.key)
        if len(loaded) == 3:
            at_third()
        return load(passage, *others)

    monkeypatch.setattr(batches, "load", watched)
    return loaded


def stopped(run, monkeypatch, *arguments):
    def stop():
        raise SystemExit

    watch_loads(monkeypatch, stop)
    with pytest.raises(SystemExit):
        run(*arguments)
    return watch_loads(monkeypatch)


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
@pytest.mark.parametrize("run", [run_align, run_transcribe])
def test_the_same_command_does_only_the_rest(corpus, tmp_path, monkeypatch, run, flags):
    run(corpus, tmp_path / "whole")
    loaded = stopped(run, monkeypatch, corpus, tmp_path / "out", *flags)
    assert len(list((tmp_path / "out").rglob("*.TextGrid"))) == 2
    run(corpus, tmp_path / "out", *flags)
    assert loaded == KEYS[2:]
    assert contents(tmp_path / "out") == contents(tmp_path / "whole")


def test_a_changed_transcript_is_done_again(corpus, tmp_path, monkeypatch):
    loaded = stopped(run_align, monkeypatch, corpus, tmp_path / "out")
    (corpus / f"s0/{KEYS[0]}.lab").write_text(" ".join(support.references()[KEYS[0]]).lower())
    run_align(corpus, tmp_path / "out")
    assert loaded == [KEYS[0], *KEYS[2:]]


def test_other_settings_do_not_resume(corpus, tmp_path, monkeypatch):
    stopped(run_align, monkeypatch, corpus, tmp_path / "out")
    with pytest.raises(InputError, match="Give --overwrite"):
        run_align(corpus, tmp_path / "out", "--beam=50")


@pytest.mark.parametrize("run", [run_align, run_transcribe])
def test_a_second_run_into_a_folder_is_refused(corpus, tmp_path, monkeypatch, run):
    def second():
        with pytest.raises(InputError, match="being written by another run"):
            run(corpus, tmp_path / "out", "--overwrite")

    assert (loaded := watch_loads(monkeypatch, second)) == []
    run(corpus, tmp_path / "out")
    assert loaded == KEYS
    assert len(list((tmp_path / "out").rglob("*.TextGrid"))) == len(KEYS)


def test_a_journal_that_was_cut_short_keeps_its_whole_lines(tmp_path):
    with locked(tmp_path / "journal", tmp_path) as stream:
        journal = Journal(stream, "settings")
        journal.add("a", 1)
        journal.add("b", 2)
        stream.truncate(stream.tell() - 2)
        Journal(stream, "settings").add("c", 3)
        assert Journal(stream, "settings").records == {"a": 1, "c": 3}
