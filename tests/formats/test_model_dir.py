import dataclasses
import gzip
import re
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kaldijud.base.errors import InputError
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_table
from kaldijud.formats.model.gmm_files import write_gmm_model
from kaldijud.formats.model.model_dir import load_model, read_model_file
from support import DATA, DEMO, MFCC_CONFIG, model, needs_kaldi

GMM = DEMO / "exp/gmm/final.mdl"


def arrays(value):
    if dataclasses.is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    if isinstance(value, tuple):
        return [array for part in value for array in arrays(part)]
    return [] if value is None else [value]


def assert_same(found, wanted):
    for one, other in zip(arrays(found), arrays(wanted), strict=True):
        assert_allclose(one, other, rtol=1e-4, atol=1e-4 * np.abs(other).max())


@pytest.fixture
def directory(tmp_path):
    return shutil.copytree(GMM.parent, tmp_path / "my model")


@pytest.fixture
def tuples_model(tmp_path):
    """The demo's GMM in text, with the pdf of each state's self-loop moved on by one."""
    data = gzip.decompress((DATA / "formats/gmm_text.mdl.gz").read_bytes()).decode()
    head, rows, tail = re.split(r"</?Triples>", data)
    head = re.sub(
        r"<PdfClass> (\d)",
        lambda m: f"<ForwardPdfClass> {2 * int(m[1])} <SelfLoopPdfClass> {2 * int(m[1]) + 1}",
        head,
    )
    rows = re.sub(r"(?m)^\d+ \d+ (\d+)", lambda m: f"{m[0]} {(int(m[1]) + 1) % 65}", rows)
    (tmp_path / "tuples.mdl").write_text(f"{head}<Tuples>{rows}</Tuples>{tail}")
    return tmp_path / "tuples.mdl"


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_transition_ids_map_to_kaldis_pdfs(name):
    path = DATA / f"expected/{name}_transition_pdfs.txt"
    ((_, pdfs),) = read_table(f"ark:{path}", Reader.integer_list)
    assert_array_equal(model(name).transitions.pdfs[1:], pdfs)


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_text_models_equal_binary_ones(name):
    transitions, acoustic = read_model_file(DATA / f"formats/{name}_text.mdl.gz")
    assert_array_equal(transitions.pdfs, model(name).transitions.pdfs)
    assert_array_equal(transitions.silence_pdfs, model(name).transitions.silence_pdfs)
    assert_same(acoustic, model(name).acoustic)


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_transitions_are_stored_as_kaldi_wrote_them(name):
    data = (DEMO / "exp" / name / "final.mdl").read_bytes()
    assert data.startswith(b"\0B" + model(name).transitions.stored)


def test_tuples_give_self_loops_their_own_pdfs(tuples_model, tmp_path):
    plain = model("gmm").transitions
    transitions, gmm = read_model_file(tuples_model)
    assert_array_equal(transitions.pdfs, (plain.pdfs + plain.is_self_loop) % 65)
    write_gmm_model(tmp_path / "binary.mdl", transitions, gmm)
    again, same_gmm = read_model_file(tmp_path / "binary.mdl")
    assert again.stored == transitions.stored
    assert_same(same_gmm, gmm)


@needs_kaldi("gmm-copy")
@pytest.mark.parametrize("binary", ["true", "false"])
def test_written_models_survive_kaldi(tuples_model, tmp_path, binary):
    for source in (GMM, tuples_model):
        transitions, gmm = read_model_file(source)
        write_gmm_model(tmp_path / "ours.mdl", transitions, gmm)
        command = ["gmm-copy", f"--binary={binary}", "ours.mdl", "kaldis.mdl"]
        subprocess.run(command, cwd=tmp_path, check=True)
        copied, same_gmm = read_model_file(tmp_path / "kaldis.mdl")
        assert_array_equal(copied.pdfs, transitions.pdfs)
        assert_same(same_gmm, gmm)


@pytest.mark.parametrize(
    ("options", "normalises"),
    [
        (None, (True, False)),
        (b"\n", (True, False)),
        (b"\xef\xbb\xbf--norm-means=false --norm-vars=false\r\n", (False, False)),
        (b"--norm-vars=true", (True, True)),
    ],
)
def test_cmvn_opts(directory, options, normalises):
    (directory / "cmvn_opts").unlink()
    if options is not None:
        (directory / "cmvn_opts").write_bytes(options)
    front_end = load_model(directory, mfcc_config=MFCC_CONFIG).front_end
    assert (front_end.norm_means, front_end.norm_vars) == normalises


def test_the_config_is_found_in_the_models_recipe_or_assumed(directory, monkeypatch):
    monkeypatch.chdir(directory)
    assert load_model(GMM).front_end.cepstra.sample_frequency == 8000
    assert "assumed" in load_model(directory).front_end.describe()


def test_a_model_from_a_pipe_needs_its_directory():
    with pytest.raises(InputError, match="--model-dir"):
        load_model(f"cat '{GMM}' |")
    assert not load_model(f"cat '{GMM}' |", model_dir=GMM.parent).front_end.norm_means


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("final.mdl", b"", "is truncated"),
        ("final.mdl", GMM.read_bytes()[:70000], "is truncated"),
        ("final.mdl", b"\0B<DiagGMM> ", "is not an acoustic model"),
        ("final.mdl", GMM.read_bytes().replace(b"<DIMENSION>", b"<Nnet3>"), "Nnet3.*not supported"),
        ("delta_opts", b"--delta-order=1", "takes 39 features, but the front end makes 26"),
        ("delta_opts", b"--delta-window=0", "out of range"),
        ("cmvn_opts", b"--skip-dims=0", "--skip-dims is not supported"),
        ("cmvn_opts", b"--norm-means=perhaps", "--norm-means cannot be 'perhaps'"),
        ("final.mat", b"[ 1 2 3 ]", "does not fit 9 spliced frames"),
        ("mfcc.conf", b"--num-ceps=12", "takes 39 features, but the front end makes 36"),
        ("mfcc.conf", b"--num-ceps=30", "no more cepstra than bins"),
        ("mfcc.conf", b"--vtln-warp=0.9", "--vtln-warp=0.9 is not supported"),
        ("mfcc.conf", b"--lpc-order=12", "--lpc-order=12 is not supported"),
        ("mfcc.conf", b"--frame-length=25.0625 --round-to-power-of-two=false", "an even number"),
        ("mfcc.conf", b"--dither=1e300", "out of range"),
        ("mfcc.conf", b"--high-freq=9000", "do not fit the sample frequency"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_bad_model_directories(directory, name, data, message):
    shutil.copy(MFCC_CONFIG, directory)
    (directory / name).write_bytes(data)
    with pytest.raises(InputError, match=message):
        load_model(directory, mfcc_config=directory / "mfcc.conf")
