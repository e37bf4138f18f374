import shutil
from pathlib import Path

import numpy as np

from kaldijud.formats.files import writer
from kaldijud.recognition.methods import METHODS


def info(kaldijud, directory):
    lines = kaldijud("info", directory).stdout.splitlines()
    return dict(line.split(maxsplit=1) for line in lines if line)


def test_a_gmm(kaldijud):
    facts = info(kaldijud, "exp/gmm")
    assert facts["Kind"] == "diagonal GMM, 65 pdfs, 397 Gaussians"
    assert "13 cepstra with C0" in facts["Statics"] and "8000 Hz" in facts["Statics"]
    assert all(facts[name].startswith("yes") for name in METHODS if name != "ejud")
    assert [name for name in METHODS if "the default" in facts[name]] == ["lifted"]
    assert facts["enhance"] == "yes"


def test_an_sgmm(kaldijud):
    facts = info(kaldijud, "exp/sgmm2/final.mdl")
    assert (facts["lifted"], facts["ejud"]) == ("yes (the default)", "yes")
    assert facts["vts"] == "no: it needs a GMM model"


def test_an_lda_model(kaldijud):
    directory = Path(shutil.copytree("exp/gmm", "lda"))
    (directory / "final.mat").write_bytes(writer.text_array(np.eye(39, 117)))
    facts = info(kaldijud, directory)
    assert "9 frames spliced to 39 dimensions" in facts["Then"]
    assert facts["vts"].startswith("no:") and "LDA" in facts["vts"]
    assert facts["enhance"].startswith("yes")
