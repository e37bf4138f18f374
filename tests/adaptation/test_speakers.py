"""CMLLR on top of each compensation, from the library and from the commands."""

import subprocess
from dataclasses import replace
from functools import cache, reduce
from operator import add

import numpy as np
import pytest

import support
from kaldijud.adaptation import cmllr
from kaldijud.adaptation.cmllr import utterance_statistics
from kaldijud.adaptation.statistics import places_in_lower
from kaldijud.adaptation.transforms import maximise
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.files import text
from kaldijud.formats.files.tables import write_archive
from kaldijud.formats.model.alignments import Alignments
from kaldijud.models.noise import NoiseEstimate, NoiseModel
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline

GMM = support.DEMO / "exp/gmm"
SYSTEMS = [("gmm", "vts"), ("gmm", "jud"), ("sgmm2", "jud")]


def pipeline_for(name, method, **options):
    return Pipeline(support.model(name), support.graph(name), Options(method=method, **options))


@cache
def aligned(name, method, components):
    pipeline = pipeline_for(name, method, noise_components=components)
    estimated = pipeline.learn(support.utterances(10)[:3])
    return pipeline, [replace(u, path=pipeline.recognise(u).alignment) for u in estimated]


def statistics_of(pipeline, heard):
    parts = (utterance_statistics(pipeline.learner.method, u, u.path, 0.1) for u in heard)
    return reduce(add, (statistics for part in parts for statistics in part))


def log_likelihood(pipeline, utterance, transform):
    """Of the aligned pdfs, as the last pass scores them, and with pauses counting less."""
    scores = np.concatenate(
        list(pipeline.log_likelihoods(support.state(utterance, transform=transform)))
    )
    own = scores[np.arange(len(scores)), utterance.path]
    is_pause = np.isin(utterance.path, pipeline.model.transitions.silence_pdfs)
    return np.where(is_pause, 0.1, 1) @ (own + np.linalg.slogdet(transform[:, :-1])[1])


def with_speech_scale(utterance, scale):
    spans = tuple(
        span._replace(components=tuple(replace(c, speech_scale=scale) for c in span.components))
        for span in utterance.noise.spans
    )
    return replace(utterance, noise=replace(utterance.noise, spans=spans))


@pytest.mark.parametrize(("name", "method"), SYSTEMS)
@pytest.mark.parametrize(("components", "scale"), [(1, None), (2, np.linspace(0.8, 1.3, 13))])
def test_the_statistics_give_the_likelihoods_gradient(name, method, components, scale):
    pipeline, heard = aligned(name, method, components)
    heard = [with_speech_scale(u, scale) for u in heard]
    statistics, identity = statistics_of(pipeline, heard), np.eye(39, 40)
    # A very strong prior gives a short step uphill.
    step = maximise(statistics, np.full((39, 40), 100 * statistics.count)) - identity
    rows, columns = np.tril_indices(39) if statistics.is_coupled else (np.arange(39),) * 2
    squares = statistics.quadratic[:, places_in_lower(40)]
    pull = np.zeros((39, 40))
    np.add.at(pull, rows, squares[np.arange(len(rows)), columns])
    np.add.at(pull, columns, squares[np.arange(len(rows)), rows] * (rows != columns)[:, None])
    slope = ((statistics.linear - pull + statistics.count * identity) * step).sum()
    ahead, behind = (
        sum(log_likelihood(pipeline, u, identity + sign * step) for u in heard) for sign in (1, -1)
    )
    assert slope > 10
    assert (ahead - behind) / 2 == pytest.approx(slope, rel=0.03)


@pytest.mark.parametrize(("name", "method"), [*SYSTEMS, ("gmm", "pcmllr"), ("sgmm2", "pcmllr")])
def test_a_transform_serves_the_speakers_other_utterances(name, method):
    pipeline = pipeline_for(name, method, cmllr=True, passes=2)
    heard = support.utterances(10)[:10]
    transform = pipeline.learn(heard[:7]).adaptation.transform
    gain = 0
    for utterance in pipeline.learn(heard[7:], adapts=False):
        held_out = replace(utterance, path=pipeline.recognise(utterance).alignment)
        gain += log_likelihood(pipeline, held_out, transform)
        gain -= log_likelihood(pipeline, held_out, np.eye(39, 40))
    assert gain > 20


@support.needs_kaldi("gmm-est-fmllr", "ali-to-post", "weight-silence-post", "add-deltas")
def test_without_noise_or_prior_it_is_kaldis_fmllr(tmp_path):
    model, pipeline = support.model("gmm"), pipeline_for("gmm", "vts")
    data = DataDir(support.clean_data_dir(tmp_path / "data"), model.front_end)
    speaker, keys = next(iter(data.speakers.items()))
    quiet = -100 * model.front_end.cepstra.dct.sum(axis=1)
    noise = NoiseEstimate.steady(NoiseModel(quiet, np.zeros(13), np.ones(39)))
    heard = Alignments(support.DATA / "gmm_ali", model).attach_all(data.load(keys)[0], [])
    statistics = statistics_of(
        pipeline, [replace(support.state(u), noise=noise, path=u.alignment) for u in heard]
    )
    ours = maximise(statistics, np.zeros((39, 40)), tolerance=1e-8)

    text.write_lines(tmp_path / "spk2utt", [" ".join([speaker, *keys])])
    script = (
        'gunzip -c "$1" | ali-to-post ark:- ark:- | weight-silence-post 0.1 1 "$0" ark:- ark:post;'
        "add-deltas scp:data/feats.scp ark:feats;"
        'gmm-est-fmllr --fmllr-num-iters=400 --spk2utt=ark:spk2utt "$0" '
        "ark:feats ark:post ark:trans"
    )
    inputs = [GMM / "final.mdl", support.DATA / "gmm_ali/ali.1.gz"]
    subprocess.run(["bash", "-ec", script, *inputs], cwd=tmp_path, check=True, capture_output=True)
    theirs = support.matrices(tmp_path / "trans")[speaker]
    assert np.abs(theirs - np.eye(39, 40)).max() > 1
    np.testing.assert_allclose(ours, theirs, atol=0.02, rtol=0.02)


@pytest.fixture(scope="module")
def decoded(tmp_path_factory):
    """One speaker of more than a batch, one of a moment, and an utterance that is no use."""
    directory, heard = tmp_path_factory.mktemp("cmllr"), support.utterances(10)
    spoken = [replace(u, speaker="long") for u in heard[:22]]
    brief = replace(heard[22], speaker="brief", statics=heard[22].statics[:60])
    broken = replace(heard[23], speaker="broken", statics=heard[23].statics * np.nan)
    support.write_data_dir(directory / "data", [*spoken, brief, broken])
    support.run(
        "decode",
        "--method=evts",
        "--cmllr",
        "--nj=2",
        GMM / "graph",
        directory / "data",
        directory / "out",
    )
    return directory, spoken


def test_decode_writes_a_transform_from_all_of_a_speakers_utterances(decoded):
    directory, spoken = decoded
    transforms = support.matrices(directory / "out/trans.ark")
    assert list(transforms) == ["brief", "long"]
    np.testing.assert_array_equal(transforms["brief"], np.eye(39, 40))
    pipeline = pipeline_for("gmm", "vts")
    estimated = [*pipeline.learn(spoken[:11]), *pipeline.learn(spoken[11:])]
    expected = cmllr.transform(pipeline.learner.method, estimated, 0.1)
    assert np.count_nonzero(expected) == expected.size
    np.testing.assert_allclose(transforms["long"], expected, atol=1e-3)
    words = text.read_transcripts(directory / "out/text")
    for utterance in estimated[::4]:
        adapted = support.state(utterance, transform=expected)
        assert words[utterance.key] == pipeline.recognise(adapted).words


@support.needs_kaldi("transform-feats", "add-deltas")
def test_kaldi_applies_the_transforms_as_we_do(decoded):
    directory, spoken = decoded
    script = (
        "head -1 data/feats.scp | add-deltas scp:- ark:- |"
        "transform-feats --utt2spk=ark:data/utt2spk ark:out/trans.ark ark:- ark:adapted"
    )
    subprocess.run(script, shell=True, cwd=directory, check=True, capture_output=True)
    utterance = support.state(
        spoken[0], transform=support.matrices(directory / "out/trans.ark")["long"]
    )
    ours = support.piece(utterance).frames(support.model("gmm").front_end)
    np.testing.assert_allclose(
        support.matrices(directory / "adapted")[utterance.key], ours, atol=1e-3
    )


def test_compute_likes_adapts_as_decode_does(decoded):
    directory, spoken = decoded
    support.run(
        "compute-likes", "--method=evts", "--cmllr", f"--graph={GMM}/graph",
        f"--utt2spk={directory}/data/utt2spk",
        GMM / "final.mdl", f"scp:{directory}/data/feats.scp", f"ark:{directory}/likes",
    )  # fmt: skip
    pipeline = pipeline_for("gmm", "evts")
    transform = support.matrices(directory / "out/trans.ark")["long"]
    utterance = support.state(pipeline.learn(spoken[:11])[0], transform=transform)
    (expected,) = pipeline.log_likelihoods(utterance)
    scores = support.matrices(directory / "likes")[utterance.key]
    np.testing.assert_allclose(scores, expected, rtol=1e-3)


def test_a_decode_without_cmllr_leaves_no_old_transforms(tmp_path):
    data = support.write_data_dir(tmp_path / "data", support.utterances(10)[:1])
    (tmp_path / "trans.ark").touch()
    support.run("decode", "--no-cmllr", GMM / "graph", data, tmp_path)
    assert not (tmp_path / "trans.ark").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["compute-likes", "--method=evts"], "Give --graph or --alignments"),
        (["compute-likes", "--method=none"], "Give --graph or --alignments"),
        (["compute-likes", "--method=enhance"], "Give --graph or --alignments"),
        (["compute-likes", "--method=evts", "--cmllr-classes=2"], "--method none, vts or jud"),
        (["estimate-noise"], "has no effect on a noise table"),
    ],
)
def test_the_streaming_tools_never_ignore_cmllr(tmp_path, command, message):
    with write_archive(tmp_path / "feats") as write:
        write("one", support.utterances(10)[0].statics)
    tables = [f"ark:{tmp_path}/feats", f"ark:{tmp_path}/out"]
    assert message in support.error_of(*command, "--cmllr", GMM / "final.mdl", *tables)
    assert not (tmp_path / "out").exists()
