"""Adaptive training of LDA and speaker-adapted GMMs, under the default method."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax
from training.spoiled_models import clean_cost, spoiled_model_dir

import support
from kaldijud.base.errors import InputError
from kaldijud.formats.model.model_dir import load_model
from kaldijud.models.noise import NoiseEstimate, NoiseModel
from kaldijud.models.state import SpeakerState
from kaldijud.options.training import AccumulationOptions, TrainingOptions, UpdateOptions
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.training.adaptive import map_update, steps
from kaldijud.training.adaptive.gathering import Setting
from kaldijud.training.adaptive.kinds import make_gatherer
from kaldijud.training.adaptive.parameters import Parameters, read_parameters
from kaldijud.training.adaptive.statistics import read_statistics
from kaldijud.training.adaptive.trainer import train_jat

MODEL = support.model("sat")


def train(task, out, **options):
    options = TrainingOptions(**{"iterations": 2, **options})
    return train_jat(*task, out, options, mfcc_config=support.MFCC_CONFIG)


def files(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def trained(tasks, tmp_path_factory):
    train(tasks["sat"], out := tmp_path_factory.mktemp("trained"))
    return out


def gathered(level, transform, weights):
    """The sums of one utterance under steady noise whose C0 is `level`, with their source."""
    utterance = support.utterances(None)[0]
    plain = Pipeline(MODEL, support.graph("sat"), Options(method="none"))
    pdfs = plain.recognise(plain.learn([utterance])[0]).alignment
    noise = NoiseModel(np.eye(13)[0] * level, utterance.statics.mean(axis=0), np.ones(39), 1.0)
    given = replace(utterance, alignment=pdfs, noise=NoiseEstimate.steady(noise))
    state = SpeakerState.of([given]).with_adaptation(transform=transform)
    gatherer = make_gatherer(Setting(MODEL, MODEL, AccumulationOptions(method="lifted"), 1))
    found = gatherer.gather(state, {given.key: weights(len(pdfs))}).statistics
    found.add_to(sums := map_update.empty_sums(MODEL.gmm))
    return sums, found.log_likelihood, MODEL.front_end.features(utterance.statics), pdfs


def test_without_noise_the_sums_are_those_of_two_sets_of_features():
    size = MODEL.gmm.dimension
    transform = np.eye(size, size + 1) + 0.05 * np.random.default_rng(0).normal(
        size=(size, size + 1)
    )
    sums, likelihood, plain, pdfs = gathered(-200, transform, lambda n: np.arange(n) % 2 * 1.0)
    adapted, (means, variances) = (
        plain @ transform[:, :-1].T + transform[:, -1],
        MODEL.gmm.gaussians,
    )
    scores = -0.5 * ((adapted[:, None] - means) ** 2 / variances + np.log(2 * np.pi * variances))
    scores = scores.sum(axis=2) + MODEL.gmm.mixtures.log_weights
    scores[pdfs[:, None] != MODEL.gmm.mixtures.owners()] = -np.inf
    posteriors = np.where(scores > scores.max(axis=1)[:, None] + np.log(0.03), scores, -np.inf)
    posteriors = softmax(posteriors, axis=1)[1::2]
    expected = [np.ones((len(pdfs), 1)), adapted, adapted**2, plain, plain**2]
    for found, values in zip(sums.values(), expected, strict=True):
        np.testing.assert_allclose(found, posteriors.T @ values[1::2], rtol=0.01, atol=0.02)
    each = np.logaddexp.reduce(scores, axis=1) + np.linalg.slogdet(transform[:, :-1])[1]
    assert likelihood == pytest.approx(each[1::2].sum(), rel=1e-4)


def test_speech_that_noise_masks_moves_no_gaussian():
    sums, start = gathered(400, np.eye(*np.add(MODEL.gmm.dimension, (0, 1))), np.ones)[0], MODEL.gmm
    options = UpdateOptions(prior_frames=0)
    new = map_update.update(Parameters(start), Parameters(start), sums, options, 1).acoustic
    np.testing.assert_allclose(new.gaussians, start.gaussians, rtol=0.02, atol=0.02)


def test_the_update_pools_the_data_with_frames_of_the_start_model():
    start, sums = Parameters.of(MODEL), map_update.empty_sums(MODEL.gmm)
    sums["counts"][0], sums["sums"][0], sums["squares"][0] = 30, 30 * 5, 30 * (5**2 + 2)
    current = Parameters(MODEL.unadapted, MODEL.gmm)
    new = map_update.update(current, start, sums, UpdateOptions(prior_frames=10), 2)
    (means, variances), (first_means, first_variances) = new.acoustic.gaussians, MODEL.gmm.gaussians
    np.testing.assert_allclose(means[0], 0.75 * 5 + 0.25 * first_means[0], rtol=1e-5)
    spread = 0.75 * 2 + 0.25 * first_variances[0] + 0.75 * 0.25 * (5 - first_means[0]) ** 2
    np.testing.assert_allclose(variances[0], spread, rtol=1e-5)
    for found, old in zip(new, start, strict=True):
        np.testing.assert_allclose(found.gaussians.means[1:], old.gaussians.means[1:], atol=1e-5)


def test_noisy_data_mends_a_spoiled_lda_model_for_clean_speech(tasks, tmp_path):
    good, spoiled = support.model("lda"), spoiled_model_dir("lda", tmp_path / "spoiled")
    likelihoods = train((*tasks["lda"][:2], spoiled), tmp_path, prior_frames=3)
    assert len(likelihoods) == 3 and np.all(np.diff(likelihoods) > 0)
    start, found = (load_model(d, mfcc_config=support.MFCC_CONFIG) for d in (spoiled, tmp_path))
    assert found.unadapted is not None
    best, before, after = (
        clean_cost("lda", gmm, support.utterances(None)[:36:6])
        for gmm in (good.gmm, start.gmm, found.unadapted)
    )
    assert after - best < 0.8 * (before - best)


def test_the_result_decodes_with_the_start_models_graph(tasks, trained, tmp_path):
    data, _, source = tasks["sat"]
    result = support.run("decode", f"--model={trained}/final.mdl", source / "graph", data, tmp_path)
    assert float(result.stdout.split()[1]) < 5 and f"{trained}/final.alimdl" in result.stderr


@support.needs_kaldi("gmm-info")
def test_kaldi_loads_the_alignment_model(trained):
    result = subprocess.run(["gmm-info", trained / "final.alimdl"], capture_output=True, check=True)
    assert f"number of gaussians {MODEL.gmm.num_gaussians}".encode() in result.stdout


def test_a_checkpoint_that_has_lost_its_alignment_model_is_not_resumed(tasks, trained, tmp_path):
    shutil.copytree(trained / "jat", tmp_path / "jat")
    (tmp_path / "jat/2.alimdl").unlink()
    train(tasks["sat"], tmp_path)
    assert files(tmp_path) == files(trained) and files(tmp_path / "jat") == files(trained / "jat")


def test_the_separate_steps_give_train_jats_models(tasks, trained, tmp_path):
    data, ali, source = tasks["sat"]
    model = start = str(source / "final.mdl")
    others = {"write_noise": None, "write_classes": None, "model_dir": source, "jobs": 1}
    for iteration in 1, 2:
        shared, stats = {"start_model": start, "iteration": iteration}, str(tmp_path / "stats")
        config, new = {"mfcc_config": support.MFCC_CONFIG}, str(tmp_path / f"{iteration}.mdl")
        steps.accumulate(
            data, ali, model, stats, AccumulationOptions(), **shared, **others, **config
        )
        steps.update(model, stats, new, UpdateOptions(), **shared)
        last, model = model, new
    assert read_statistics(stats).version == 2
    for found, expected in zip(*map(read_parameters, (model, trained / "final.mdl")), strict=True):
        np.testing.assert_allclose(found.gaussians, expected.gaussians, rtol=1e-3, atol=1e-3)
    with pytest.raises(InputError, match="cannot take both"):
        steps.update(last, stats, "-", UpdateOptions(), **shared)


def test_data_without_sound_is_refused(tasks, tmp_path):
    silent = [replace(u, statics=np.zeros_like(u.statics)) for u in support.utterances(10)[:6:3]]
    with pytest.raises(InputError, match="no utterance could be used"):
        train((support.write_data_dir(tmp_path / "data", silent), *tasks["sat"][1:]), tmp_path)


def test_what_the_default_method_lacks_is_refused(tasks, tmp_path):
    for options, message in [
        ({"method": "vts"}, "--method vts does not suit it, as it has an LDA"),
        ({"noise_components": 2}, "--noise-components: is for vts and jud"),
    ]:
        with pytest.raises(InputError, match=message):
            train(tasks["sat"], tmp_path / "out", **options)
    with pytest.raises(InputError, match="SGMM needs deltas"):
        train((*tasks["sat"][:2], support.model_dir("sgmm2_sat")), tmp_path / "out")
    assert not (tmp_path / "out").exists()
