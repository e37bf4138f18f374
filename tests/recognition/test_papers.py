"""--paper, and the parts of the papers' procedures that no other option shares."""

import json
import shutil
from dataclasses import fields, replace
from itertools import groupby, pairwise

import kaldi_io
import numpy as np
import pytest

import support
from kaldijud import InputError, Options, train_gmm
from kaldijud.compensation.gmm_jud import JudClasses
from kaldijud.estimation.minimum_energy import MinimumEnergyNoise
from kaldijud.learning import em
from kaldijud.options.enhancement import CleanGmmOptions
from kaldijud.options.training import TrainingOptions
from kaldijud.recognition.papers import PAPERS
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.realignment import realign
from kaldijud.search.word_errors import WordErrors

MODEL, GRAPH_DIR = support.model("gmm"), support.DEMO / "exp/gmm/graph"


def pipeline_of(paper, model=MODEL, **changes):
    return Pipeline(model, support.graph("gmm"), Options.of_paper(paper, **changes))


def error_rate(pipeline, heard):
    words = {u.key: pipeline.recognise(u).words for u in pipeline.learn(heard)}
    return WordErrors.count({key: support.references()[key] for key in words}, words).percent


@pytest.mark.parametrize("name", PAPERS)
def test_a_paper_sets_only_options_that_exist(name):
    """Click would pass over any other in silence."""
    Options.of_paper(name)
    known = {f.name for group in (TrainingOptions, CleanGmmOptions) for f in fields(group)}
    assert set(PAPERS[name].training) <= known


def test_any_flag_overrides_the_paper_even_at_its_usual_default(tmp_path):
    data = support.write_data_dir(tmp_path / "data", support.utterances(10)[:2])
    flags = ["--num-classes=112", "--paper=liao2006", "--noise-per=utterance"]
    result = support.run("decode", *flags, GRAPH_DIR, data, tmp_path / "out")
    assert "not honoured" not in result.stderr
    options = json.loads((tmp_path / "out/plan.json").read_text())["options"]
    wanted = {**PAPERS["liao2006"].recognition, "num_classes": 112, "noise_per": "utterance"}
    assert {name: options[name] for name in wanted} == wanted


def test_a_paper_that_is_given_the_noise_asks_for_it(tmp_path):
    arguments = "decode", "--paper=vandalen2010", GRAPH_DIR, tmp_path, tmp_path / "out"
    assert "Give --noise-recording" in support.error_of(*arguments)
    with pytest.raises(InputError, match="Choose from lu2013"):
        Options.of_paper("lu")


def test_lu_gives_silence_48_classes():
    mixtures = MODEL.gmm.mixtures
    silence = np.arange(20)  # The demo's own has too few Gaussians.
    model = replace(MODEL, transitions=replace(MODEL.transitions, silence_pdfs=silence))
    labels = pipeline_of("lu2013", model).learner.method.classes.of_gaussian
    is_silence = np.isin(mixtures.owners(), silence)
    assert (len(set(labels[is_silence])), len(set(labels[~is_silence]))) == (48, 64)


def test_a_class_has_the_moments_of_equation_49_weighted_by_final_occs(tmp_path, caplog):
    counts = np.random.default_rng(0).integers(1000, 90000, MODEL.gmm.num_pdfs).astype(np.float32)
    with open(tmp_path / "final.occs", "wb") as file:
        kaldi_io.write_vec_flt(file, counts)
    labels, classes = pipeline_of(
        "liao2006", replace(MODEL, directory=tmp_path)
    ).learner.method.classes
    (means, variances), mixtures = MODEL.gmm.gaussians, MODEL.gmm.mixtures
    frames = counts[mixtures.owners()] * np.exp(mixtures.log_weights)
    for label, (mean, variance, off_diagonals) in enumerate(zip(*classes, strict=True)):
        own = labels == label
        np.testing.assert_allclose(mean, np.average(means[own], 0, frames[own]), atol=0.02)
        wanted = np.cov(means[own].T, aweights=frames[own], bias=True)
        wanted += np.diag(np.average(variances[own], 0, frames[own]))
        for stream in (slice(0, 13), slice(13, 26), slice(26, 39)):
            found = off_diagonals[stream] + np.diag(variance[stream])
            np.testing.assert_allclose(found, wanted[stream, stream], atol=2e-3 * found.max())

    shutil.copy(support.DATA / "lda/final.occs", tmp_path)
    other = pipeline_of("liao2006", replace(MODEL, directory=tmp_path)).learner.method.classes
    assert "final.occs is not honoured" in caplog.text
    np.testing.assert_array_equal(other.of_gaussian, JudClasses.of(MODEL, 16).of_gaussian)


def test_liao_starts_from_the_frame_of_least_energy_and_first_decodes_uncompensated():
    pipeline, utterance = pipeline_of("liao2006"), support.utterances(10)[0]
    piece = support.piece(utterance)
    ((fit,),) = MinimumEnergyNoise(pipeline.learner.estimator, [[piece]]).fits
    frames = MODEL.front_end.with_deltas(utterance.statics)
    np.testing.assert_allclose(fit.start.additive_mean, frames[frames[:, 0].argmin(), :13])
    np.testing.assert_allclose(fit.start.additive_variance[:13], frames[:5, :13].var(0), rtol=1e-3)
    assert not fit.start.channel_mean.any()
    plain = support.make_method("none", MODEL, Options()).score(piece, None)
    np.testing.assert_allclose(pipeline.learner.method.score(piece, fit.noise), plain, rtol=1e-3)


def test_liao_falls_back_to_no_noise():
    """A first guess far above the speech masks all of it, and leaves EM no way down."""
    pipeline, utterance = pipeline_of("liao2006"), support.utterances(None)[0]
    piece = support.piece(utterance)
    noise = MinimumEnergyNoise(pipeline.learner.estimator, [[piece]])
    ((fit,),) = noise.fits
    scorer = pipeline.learner.method.compensate(piece, fit.noise.dominant)
    path = scorer.log_likelihoods().argmax(axis=1)
    fit.start = replace(fit.start, additive_mean=np.array([1e4, *[0] * 12]))
    noise.update(fit, [scorer.occupy(path)])
    after = pipeline.learner.method.compensate(piece, fit.noise.dominant).occupy(path)
    assert after.log_likelihoods.sum() > scorer.occupy(path).log_likelihoods.sum()


def test_refining_under_jud_and_more_em_each_raise_juds_likelihood():
    clean = support.utterances(None)[:3]
    plain = Pipeline(MODEL, support.graph("gmm"), Options(method="none"))
    paths = [plain.recognise(support.state(u)).alignment for u in clean]
    heard = [replace(u, alignment=p) for u, p in zip(support.utterances(10), paths, strict=False)]
    jud, totals = pipeline_of("liao2006").learner.method, []
    for changes in ({"jud_auxiliary": "vts"}, {}, {"em_iterations": 3}):
        found = pipeline_of("liao2006", **changes).learn(heard)
        assert len({id(u.noise) for u in found}) == 1
        pieces, noise = [support.piece(u) for u in found], found[0].noise.spans[0]
        fits = [
            jud.compensate(p, noise.dominant).occupy(p.utterance.given.alignment) for p in pieces
        ]
        totals.append(sum(fit.log_likelihoods.sum() for fit in fits))
    assert all(before + 10 < after for before, after in pairwise(totals))


@pytest.mark.parametrize(
    ("paper", "changes"),
    [
        ("lu2013", {}),
        ("liao2006", {}),
        ("liao2006", {"cmllr": True}),
        ("liao2007", {"noise_per": "utterance", "method": "vts", "passes": 3}),
    ],
)
def test_a_papers_system_recognises_the_demo_in_noise(paper, changes):
    heard = support.utterances(10)[:10]
    assert error_rate(pipeline_of(paper, method="none"), heard) > 20
    assert error_rate(pipeline_of(paper, **changes), heard) < 6


@pytest.mark.parametrize("paper", ["lu2013", "liao2006"])
def test_realigning_keeps_the_hypothesis_and_raises_the_likelihood(paper, monkeypatch):
    """Lu et al. have a noise for each utterance, and Liao and Gales one for the speaker."""
    utterances, paths = support.utterances(10)[:3], []

    def recorded(pdfs, *arguments):
        paths.append((pdfs, realign(pdfs, *arguments)))
        return paths[-1][1]

    def log_likelihood(realignments):
        pipeline = pipeline_of(paper, passes=2, realignments=realignments)
        state = pipeline.learn(utterances)
        blocks = (block for u in state for block in pipeline.log_likelihoods(u))
        return sum(block.max(axis=1).sum() for block in blocks)

    monkeypatch.setattr(em, "realign", recorded)
    assert log_likelihood(2) > log_likelihood(0) + 10
    assert len(paths) == 2 * len(utterances)
    assert any(np.any(before != after) for before, after in paths)
    for before, after in paths:
        assert [pdf for pdf, _ in groupby(before)] == [pdf for pdf, _ in groupby(after)]


@pytest.mark.parametrize("changes", [{}, {"cmn_per": "speaker"}])
def test_du_normalises_each_utterance_by_its_own_mean(changes):
    front_end = replace(MODEL.front_end, norm_means=True)
    first, second = support.utterances(10)[:2]
    louder = replace(second, statics=second.statics + np.float32(20) * np.eye(13, dtype="f")[0])
    pipeline = pipeline_of("du2011", replace(MODEL, front_end=front_end), **changes)
    for utterance in pipeline.learn([first, louder]):
        mean = front_end.features(utterance.statics, utterance.moments)[:, :13].mean(axis=0)
        assert (np.abs(mean).max() < 0.01) == (not changes)


def test_dus_gmm_is_trained_without_each_utterances_mean(tmp_path):
    """So it does not change when every other utterance is louder."""
    gmms = []
    for gain in 0, 20:
        utterances = [
            replace(u, statics=u.statics + np.float32(gain * (n % 2)))
            for n, u in enumerate(support.utterances(None)[:4])
        ]
        data = support.write_data_dir(tmp_path / str(gain), utterances)
        gmm = train_gmm(
            data, **{**PAPERS["du2011"].training, "num_gauss": 1}, mfcc_config=support.MFCC_CONFIG
        )
        gmms.append(gmm.gaussians)
    np.testing.assert_allclose(*gmms, rtol=1e-3, atol=1e-3)
