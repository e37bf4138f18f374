"""`kaldijud adapt`, from a folder of noisy recordings to a model of the kind that came in."""

import json
import logging
import shutil
import subprocess
import zipfile

import numpy as np
import pytest
import soundfile
from training.spoiled_models import clean_cost, spoiled_model_dir

import support
from kaldijud.alignment.result import Alignment
from kaldijud.base.errors import InputError
from kaldijud.cli import adapt, common
from kaldijud.formats.model.model_copy import ModelCopy
from kaldijud.formats.model.model_dir import load_model
from kaldijud.jobs import adapt_data
from kaldijud.jobs.demo import add_coloured_noise
from kaldijud.models.intervals import Interval
from kaldijud.training.adaptive import iterations

LEXICON, CLEAN = support.DEMO / "lexicon.txt", support.utterances(None)[:8]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("my corpus") / "john").mkdir()
    for seed, utterance in enumerate(CLEAN):
        samples, rate = soundfile.read(support.DEMO / f"audio/{utterance.key}.flac")
        noisy = add_coloured_noise(samples, 10, np.random.default_rng(seed))
        soundfile.write(folder / f"{utterance.key}.wav", noisy, rate)
        (folder / f"{utterance.key}.lab").write_text(" ".join(support.references()[utterance.key]))
    return folder.parent


@pytest.fixture
def run(corpus, monkeypatch):
    """Runs the command in this process, whose logging must not outlive it."""
    monkeypatch.chdir(support.DEMO)
    monkeypatch.setattr(common, "log", logging.getLogger("unused"))

    def run(model, out, *options):
        arguments = ["--iterations=2", *options, corpus, LEXICON, model, out]
        adapt.command.main(list(map(str, arguments)), standalone_mode=False)

    return run


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def mfa_folder(folder):
    folder.mkdir(parents=True)
    for name in "final.mdl", "final.alimdl", "tree", "phones.txt":
        shutil.copy(support.DATA / "sat_deltas" / name, folder)
    features = {"sample_frequency": 8000, "high_frequency": 0}
    meta = {"version": "3.3.9", "features": features, "optional_silence_phone": "SIL"}
    (folder / "meta.json").write_text(json.dumps(meta))
    (folder / "phone_lm.fst").write_text("what only MFA reads")
    return folder


def test_a_plain_model_learns_the_speech_and_stays_plain(run, tmp_path, monkeypatch):
    spoiled, out = spoiled_model_dir("lda", tmp_path / "spoiled"), tmp_path / "out"
    before = contents(spoiled)
    run(spoiled, out, "--prior-frames=3")
    assert contents(spoiled) == before and sorted(tmp_path.iterdir()) == [out, spoiled]
    start = load_model(spoiled)
    monkeypatch.chdir(tmp_path)  # The config that was found in the recipe has come along.
    found = load_model(out)
    assert found.unadapted is None and found.front_end.cepstra == start.front_end.cepstra
    best, old, new = (clean_cost("lda", m.gmm, CLEAN) for m in (support.model("lda"), start, found))
    assert new - best < 0.5 * (old - best)


def test_a_stopped_run_resumes_to_the_same_zip(run, tmp_path, monkeypatch):
    mfa_folder(tmp_path / "source/m")
    model = shutil.make_archive(tmp_path / "m", "zip", tmp_path / "source")
    run(model, whole := tmp_path / "whole/new.zip")
    with zipfile.ZipFile(model) as old, zipfile.ZipFile(whole) as new:
        names = [name[2:] for name in old.namelist() if name != "m/"]
        changed = {name for name in names if old.read(f"m/{name}") != new.read(f"new/{name}")}
    assert changed == {"final.mdl", "final.alimdl"} and load_model(whole).unadapted

    keep, kept = iterations._keep, []

    def keep_twice(statistics, checkpoint):
        keep(statistics, checkpoint)
        kept.append(checkpoint.iteration)
        if len(kept) == 2:
            raise InputError("test", "stopped", "Run again")

    monkeypatch.setattr(iterations, "_keep", keep_twice)
    with pytest.raises(InputError, match="stopped"):
        run(model, out := tmp_path / "new.zip")
    assert not out.exists()
    monkeypatch.setattr(adapt_data, "trusted_pdfs", None)  # Nothing is aligned again.
    run(model, out)
    assert kept == [0, 1, 2] and out.read_bytes() == whole.read_bytes()
    assert not list(tmp_path.glob("*.checkpoint"))


def test_mfas_folder_is_copied_whole(tmp_path):
    source, out = tmp_path / "source", tmp_path / "out"
    mfa_folder(source / "acoustic")
    (source / "dictionary").mkdir()
    shutil.copy(LEXICON, source / "dictionary/digits.dict")
    new = support.DATA / "sat_deltas/final.alimdl"
    ModelCopy(source, load_model(source), out, overwrite=False).write({"final.mdl": new})
    assert contents(out) == contents(source) | {"acoustic/final.mdl": new.read_bytes()}


@support.needs_kaldi("gmm-info")
def test_kaldi_loads_the_result(run, tmp_path):
    run(support.DATA / "sat", tmp_path, "--iterations=1")
    for name in "final.mdl", "final.alimdl":
        subprocess.run(["gmm-info", tmp_path / name], capture_output=True, check=True)


def test_bad_outputs_and_models_are_refused_before_any_work(run, tmp_path, monkeypatch):
    monkeypatch.setattr(adapt_data, "process", None)
    model = mfa_folder(tmp_path / "m")
    (tmp_path / "link").symlink_to(model)
    shutil.copytree(model, tmp_path / "taken")
    with zipfile.ZipFile(damaged := tmp_path / "damaged.zip", "w") as zipped:
        for path in model.iterdir():
            zipped.write(path, path.name)
    damaged.write_bytes(damaged.read_bytes().replace(b"only MFA", b"only NFA"))
    before = contents(tmp_path)
    for source, out, message in [
        (model, "m", "would change"),
        (model, "link", "would change"),
        (model, "m/inner", "would change"),
        (model, "out.zip", "is not of the kind"),
        (damaged, "out.zip", "is damaged"),
        (model, "taken", "exists"),
        (support.model_dir("sgmm2"), "out", "only a GMM"),
    ]:
        with pytest.raises(InputError, match=message):
            run(source, tmp_path / out, *["--overwrite"] * (out != "taken"))
    assert contents(tmp_path) == before and len(list(tmp_path.iterdir())) == 4


def test_only_confident_words_and_the_pauses_between_them_are_trusted():
    words = [Interval(start, start + 2, "word") for start in (1, 4, 7, 10, 15)]
    found = {"confidences": [0.9, 0.8, 0.2, 0.9, 0.9], "untyped": [Interval(13, 14, "")]}

    def trusted(**more):
        alignment = Alignment(words, [], [], 0, None, None, **found, **more, pdfs=np.arange(18))
        pdfs = adapt_data.trusted_pdfs(alignment, 0.5, 1.0)
        assert np.array_equal(np.maximum(pdfs, ~pdfs), alignment.pdfs)
        return pdfs[pdfs >= 0].tolist()

    assert trusted() == [0, 1, 2, 3, 4, 5, 10, 11, 15, 16, 17]
    assert trusted(is_mismatched=True) == []
