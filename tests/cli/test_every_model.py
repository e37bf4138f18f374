"""LDA and speaker-adapted models, with no options, through each way in."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import kaldijud as api
import support
from kaldijud.formats.files import text, writer
from kaldijud.formats.files.reader import Reader, read_matrix
from kaldijud.formats.files.tables import read_table
from kaldijud.search.best_path import Decoder, Pruning
from kaldijud.search.word_errors import WordErrors

every_model = pytest.mark.parametrize("name", ["lda", "sat", "sat_deltas", "sgmm2_sat"])
FEATS, BY_SPEAKER = "scp:data/feats.scp", "--utt2spk=ark:data/utt2spk"


def spoken():
    return support.utterances(5)[:6]


@pytest.fixture
def data(kaldijud):
    directory = support.write_data_dir(Path("data"), spoken())
    text.write_lines(directory / "spk2utt", [" ".join(["john093", *(u.key for u in spoken())])])
    return directory


def error_rate(heard):
    references = {u.key: support.references()[u.key] for u in spoken()}
    return float(WordErrors.count(references, heard).lines()[0].split()[1])


def searched(name, path):
    decoder = Decoder(support.graph(name), support.model(name).transitions, 0.083333)
    scores = support.matrices(path).items()
    return {key: decoder.best_path([own], Pruning(14, 7000, 200)).words for key, own in scores}


@every_model
def test_the_commands(kaldijud, data, name):
    model = support.model_dir(name)

    def decoded(*options):
        log = kaldijud("decode", *options, model / "graph", data, "out").stderr
        assert "warning" not in log or "none" in options
        assert ("final.alimdl" in log) == (name in ("sat", "sat_deltas"))
        return error_rate(text.read_transcripts(Path("out/text")))

    plain = decoded("--method=none")
    assert plain > 50
    assert decoded("--method=enhance") < 0.7 * plain  # The SGMM's UBM has only 24 Gaussians.
    assert decoded() < 10

    graph = f"--graph={model}/graph"
    for options in [graph], []:
        kaldijud("compute-likes", BY_SPEAKER, *options, model, FEATS, "ark:likes")
        assert error_rate(searched(name, "likes")) < 10
    keys = [u.key for u in spoken()]
    for options, entries in ([BY_SPEAKER, graph], keys), (["--spk2utt=data/spk2utt"], ["john093"]):
        kaldijud("estimate-noise", *options, model, FEATS, "ark:noise")
        assert list(support.matrices("noise")) == entries
        assert decoded("--noise=ark:noise") < 15


@every_model
def test_the_recogniser_and_its_stream(name):
    recogniser = api.Recogniser(support.model(name), support.model_dir(name) / "graph")
    results = recogniser.recognise_speaker([u.statics for u in spoken()])
    assert error_rate({u.key: r.words for u, r in zip(spoken(), results, strict=True)}) < 10

    stream = recogniser.stream()
    for utterance in spoken():
        stream.accept_features(utterance.statics)
    said = [word for u in spoken() for word in support.references()[u.key]]
    errors = WordErrors.count({"all": said}, {"all": stream.finish()})
    assert float(errors.lines()[0].split()[1]) < 15


@every_model
def test_info_says_what_the_default_does(kaldijud, name):
    lines = kaldijud("info", support.model_dir(name)).stdout.splitlines()
    facts = dict(line.split(maxsplit=1) for line in lines if line)
    is_sat = name in ("sat", "sat_deltas")
    assert facts["lifted"] == "yes (the default)" and facts["enhance"] == "yes"
    assert ("Adaptation" in facts) == ("final.alimdl" in facts["Default"]) == is_sat
    assert ("speaker vector" in facts["Default"]) == (name == "sgmm2_sat")
    assert facts["none"] == ("yes, with final.alimdl" if is_sat else "yes")


def test_given_statistics_and_a_given_gmm_serve_a_sat_model(kaldijud, data):
    model, train = support.model_dir("sat"), support.clean_data_dir(Path("train"))
    kaldijud("train-gmm", "--num-gauss=32", "--max-frames=10000", "--norm-means", train, "gmm")
    log = kaldijud("decode", "--clean-gmm=gmm", model / "graph", data, "out").stderr
    assert "method enhance" in log
    assert error_rate(text.read_transcripts(Path("out/text"))) < 35
    assert not np.allclose(support.matrices("out/trans.ark")["john093"], np.eye(40, 41))

    # The model's own decode of the clean speech stands for its alignment.
    kaldijud("compute-likes", "--method=none", model, "scp:train/feats.scp", "ark:likes")
    decoder = Decoder(support.graph("sat"), support.model("sat").transitions, 0.1)
    first_ids = np.unique(support.model("sat").transitions.pdfs[1:], return_index=True)[1] + 1
    lines = []
    for key, scores in read_table("ark:likes", Reader.matrix):
        pdfs = decoder.best_path([scores], Pruning(14, 7000, 200)).alignment
        lines.append(" ".join([key, *map(str, first_ids[pdfs])]))
    Path("ali").mkdir()
    text.write_lines(Path("ali/ali.1.gz"), lines)
    text.write_lines(Path("ali/num_jobs"), ["1"])
    kaldijud("train-extended", train, "ali", model, "stats")
    log = kaldijud("decode", "--extended-stats=stats", model / "graph", data, "out").stderr
    assert f"method evts with {model}/final.alimdl" in log
    assert error_rate(text.read_transcripts(Path("out/text"))) < 15


@pytest.fixture
def sat(kaldijud):
    return Path(shutil.copytree(support.model_dir("sat"), "sat"))


def test_without_final_alimdl_the_model_serves_from_the_start(kaldijud, sat, data):
    (sat / "final.alimdl").unlink()
    assert "alimdl" not in kaldijud("decode", sat / "graph", data, "out").stderr
    assert error_rate(text.read_transcripts(Path("out/text"))) < 15


def test_without_splice_opts_nine_frames_are_spliced(kaldijud, sat):
    (sat / "splice_opts").unlink()
    kaldijud("info", sat, fails="sat/splice_opts: it is missing, which means 9 frames")
    wider = np.pad(read_matrix(sat / "final.mat"), ((0, 0), (13, 13)))
    (sat / "final.mat").write_bytes(writer.text_array(wider))
    statics = spoken()[0].statics
    ours, trained = api.load_model(sat).front_end, support.model("sat").front_end
    np.testing.assert_allclose(ours.features(statics), trained.features(statics), atol=1e-3)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("splice_opts", b"--left-context=2 --right-context=2", "it splices 5 frames"),
        ("final.mat", writer.text_array(np.eye(40, 95)), "does not fit 7 spliced frames"),
        ("final.mat", writer.text_array(np.eye(30, 91)), "makes 30 features"),
        ("final.mat", writer.text_array(np.ones((40, 91))), "is singular"),
        ("final.alimdl", support.DATA / "lda/final.mdl", "does not have the Gaussians"),
        ("final.alimdl", support.DATA / "sat_deltas/final.alimdl", "does not have the Gaussians"),
        ("final.alimdl", support.DATA / "sgmm2_sat/final.alimdl", "does not have the Gaussians"),
        ("final.alimdl", b"[ 1 2 ]", "is not an acoustic model"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_does_not_fit_is_named(kaldijud, sat, name, content, message):
    (sat / name).write_bytes(content if isinstance(content, bytes) else content.read_bytes())
    kaldijud("info", sat, fails=f"sat/{name}: {message}")
