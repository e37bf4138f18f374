"""The default method's transform of the clean speech, and its speaker vectors."""

import subprocess
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import pytest
from compensation.lifted import scenes

import support
from kaldijud import NoiseEstimate, Options
from kaldijud.adaptation.lifted import kaldi_transforms
from kaldijud.adaptation.transforms import auxiliary, maximise
from kaldijud.features.front_end import SpeakerMoments
from kaldijud.formats.files import text
from kaldijud.formats.files.tables import write_archive
from kaldijud.models.state import SpeakerState
from kaldijud.recognition.pipeline import Pipeline


def pipeline_for(name, **options):
    return Pipeline(support.model(name), support.graph(name), Options(**options))


def sums_of(pipeline, heard, noise, paths):
    scorers = (pipeline.learner.method.early_scorer(scenes.whole(u), noise) for u in heard)
    gather = pipeline.learner.passes._adapter.statistics
    return reduce(
        add, (gather(s.residuals(p, 1e-6)).sums for s, p in zip(scorers, paths, strict=True))
    )


def speech_log_likelihood(pipeline, heard, noise, paths, **changes):
    total, silence = 0.0, pipeline.model.transitions.silence_pdfs
    for utterance, pdfs in zip(heard, paths, strict=True):
        scorer = pipeline.learner.method.scorer(
            scenes.whole(support.state(utterance, **changes)), noise, is_early=True
        )
        total += scorer.residuals(pdfs).log_likelihoods[~np.isin(pdfs, silence)].sum(dtype=float)
    return total


def kaldis_transform(name, heard, paths, directory):
    """As the first pass of decode_fmllr.sh estimates it, with no weight on silence."""
    model, source = support.model(name), support.model_dir(name)
    moments = SpeakerMoments.of(u.statics for u in heard)
    with write_archive(directory / "feats") as write:
        for utterance in heard:
            write(utterance.key, model.front_end.features(utterance.statics, moments))
    ids = {pdf: i for i, pdf in enumerate(model.transitions.pdfs) if i}
    silence, posteriors = model.transitions.silence_pdfs, []
    for utterance, pdfs in zip(heard, paths, strict=True):
        entries = ("[ ]" if pdf in silence else f"[ {ids[pdf]} 1 ]" for pdf in pdfs)
        posteriors.append(" ".join([utterance.key, *entries]))
    text.write_lines(directory / "post", posteriors)
    text.write_lines(directory / "spk2utt", [" ".join(["one", *(u.key for u in heard)])])
    script = (
        'gmm-post-to-gpost "$0" ark:feats ark:post ark:- | gmm-est-fmllr-gpost '
        '--fmllr-num-iters=400 --spk2utt=ark:spk2utt "$1" ark:feats ark:- ark:trans'
    )
    models = source / ("final.alimdl" if model.unadapted else "final.mdl"), source / "final.mdl"
    subprocess.run(["bash", "-ec", script, *models], cwd=directory, check=True, capture_output=True)
    return support.matrices(directory / "trans")["one"]


@support.needs_kaldi("gmm-post-to-gpost", "gmm-est-fmllr-gpost")
@pytest.mark.parametrize("name", ["lda", "sat", "sat_deltas"])
def test_without_noise_or_prior_the_transform_is_kaldis(name, tmp_path):
    heard = scenes.speaker(None)
    paths = [scenes.best_pdfs(name, utterance) for utterance in heard]
    statistics = sums_of(pipeline_for(name), heard, scenes.no_noise(name), paths)
    ours = maximise(statistics, np.zeros(statistics.linear.shape), tolerance=1e-8)
    theirs = kaldis_transform(name, heard, paths, tmp_path)
    assert np.abs(theirs - np.eye(*theirs.shape)).max() > 0.3
    np.testing.assert_allclose(ours, theirs, atol=0.01, rtol=0.01)


def warped(utterances):
    """Another voice, and another microphone."""
    random = np.random.default_rng(0)
    mixing = np.eye(13) + np.pad(random.normal(0, 0.08, (12, 12)), ((1, 0), (1, 0)))
    offset = random.normal(0, 3, 13)
    return [
        replace(u, statics=(u.statics @ mixing + offset).astype(np.float32)) for u in utterances
    ]


@pytest.mark.parametrize("name", ["gmm", "sat", "sat_deltas"])
@pytest.mark.parametrize("snr", [None, 15])
def test_the_written_transform_suits_kaldis_features_of_the_clean_speech(name, snr):
    """It has most of the gain of fMLLR on the clean speech, which has no prior."""
    pipeline, clean = pipeline_for(name), warped(scenes.speaker(None))
    paths = [scenes.best_pdfs(name, utterance) for utterance in clean]
    mean = SpeakerMoments.of(u.statics for u in clean).mean * pipeline.model.front_end.norm_means
    no_noise = replace(scenes.no_noise(name), channel_mean=mean)
    statistics = sums_of(pipeline, clean, no_noise, paths)
    best = maximise(statistics, np.zeros(statistics.linear.shape))
    ours = pipeline.learn(warped(scenes.speaker(snr)))[0].adaptation.kaldi_transform
    none, found, most = (auxiliary(statistics, t) for t in (np.eye(*best.shape), ours, best))
    assert found - none > (0.2 if snr else 0.6) * (most - none)


@pytest.mark.parametrize("name", ["gmm", "lda", "sgmm2"])
def test_in_noise_a_short_step_gains_most_of_what_the_statistics_promise(name):
    """They hold the linearisation, which moves with the speech in truth."""
    pipeline, heard, noise = pipeline_for(name), scenes.speaker(10)[:4], scenes.known_noise(name)
    paths = [scenes.best_pdfs(name, utterance) for utterance in heard]
    sums = sums_of(pipeline, heard, noise, paths)
    statistics = pipeline.learner.passes._adapter._statistics(sums, None)
    identity = np.eye(*statistics.linear.shape)
    step = maximise(statistics, np.full(identity.shape, 10 * statistics.count)) - identity

    def true(transform):
        total = speech_log_likelihood(pipeline, heard, noise, paths, transform=transform)
        return total + statistics.count * np.linalg.slogdet(transform[:, :-1])[1]

    slope = auxiliary(statistics, identity + step) - auxiliary(statistics, identity - step)
    assert 20 < 0.5 * slope < true(identity + step) - true(identity - step) < 1.2 * slope


def test_with_the_linearisation_held_an_sgmms_statistics_give_the_likelihoods_slope():
    pipeline, utterance = pipeline_for("sgmm2"), scenes.speaker(10)[0]
    sgmm, pdfs = pipeline.model.sgmm, scenes.best_pdfs("sgmm2", utterance)
    found = pipeline.learner.method.scorer(
        scenes.whole(utterance), scenes.known_noise("sgmm2")
    ).residuals(pdfs)
    statistics = pipeline.learner.passes._adapter._statistics(
        pipeline.learner.passes._adapter.statistics(found).sums, None
    )
    weights = found.weights * ~np.isin(pdfs, pipeline.model.transitions.silence_pdfs)[found.frames]
    groups, places = found.groups, found.entry_groups
    jacobians, clean = groups.jacobians.astype(float), sgmm.covariances[groups.classes]
    noisy = np.linalg.inv(groups.whitenings.astype(float).swapaxes(1, 2) @ groups.whitenings)
    means = sgmm.projections[groups.classes[places]] @ sgmm.vectors[found.gaussians, :, None]
    errors = noisy[places] @ found.gradients[:, :, None]

    def log_likelihood(transform):
        inverse = np.linalg.inv(transform[:, :-1])
        left = errors - jacobians[places] @ (inverse @ (means - transform[:, -1:]) - means)
        spreads = noisy + jacobians @ (inverse @ clean @ inverse.T - clean) @ jacobians.swapaxes(
            1, 2
        )
        distances = (left * (np.linalg.inv(spreads)[places] @ left)).sum(axis=(1, 2))
        return -0.5 * weights @ (distances + np.linalg.slogdet(spreads)[1][places])

    identity = np.eye(39, 40)
    step = maximise(statistics, np.full((39, 40), 300 * statistics.count)) - identity
    slope = auxiliary(statistics, identity + step) - auxiliary(statistics, identity - step)
    assert slope > 5
    assert log_likelihood(identity + step) - log_likelihood(identity - step) == pytest.approx(
        slope, rel=0.01
    )


@pytest.mark.parametrize("snr", [None, 10])
def test_the_vector_is_near_the_top_of_the_likelihood(snr):
    name, heard = "sgmm2_sat", scenes.speaker(snr)
    noise = scenes.known_noise(name) if snr else scenes.no_noise(name)
    paths = [scenes.best_pdfs(name, utterance) for utterance in heard]
    told = [
        replace(u, alignment=pdfs, noise=NoiseEstimate.steady(noise))
        for u, pdfs in zip(heard, paths, strict=True)
    ]
    pipeline = pipeline_for(name, cmllr=False, passes=6 if snr else 3)
    adapted = pipeline.learn(told)[0]
    assert adapted.adaptation.transform is None
    none, half, whole, twice = (
        speech_log_likelihood(
            pipeline, heard, noise, paths, vector=size * adapted.adaptation.vector
        )
        for size in (0, 0.5, 1, 2)
    )
    assert none + 20 < half < whole > twice


@pytest.mark.parametrize("name", ["sat", "sat_deltas"])
def test_a_speaker_with_one_short_word_gets_the_alignment_models_scores(name):
    model, pipeline = support.model(name), pipeline_for(name)
    scores = []
    for gmm in (None, model.unadapted, model.gmm):
        alone = replace(model, acoustic=gmm, unadapted=None)
        own = Pipeline(alone, support.graph(name), Options(cmllr=False)) if gmm else pipeline
        (utterance,) = own.learn(
            [replace(first := scenes.speaker(10)[0], statics=first.statics[:100])]
        )
        assert utterance.adaptation.transform is None
        assert own.recognise(utterance).words[0] == support.references()[utterance.key][0]
        scores.append(np.concatenate(list(own.log_likelihoods(utterance))))
    # They are not equal, as the classes are final.mdl's.
    to_alignment_model, to_final = (np.abs(scores[0] - other).mean() for other in scores[1:])
    assert to_alignment_model < 0.7 * to_final


@pytest.mark.parametrize("gain", [1.0, 1.3])
def test_a_transform_from_little_speech_finds_a_broad_change_and_little_else(gain):
    """The frames are drawn from the model itself, so that all but the gain is chance."""
    random, model = np.random.default_rng(1), support.model("gmm")
    gaussians = model.gmm.gaussians._make(part[:, :13] for part in model.gmm.gaussians)
    gmm = replace(model.gmm, gaussians=gaussians)
    model = replace(model, acoustic=gmm, front_end=replace(model.front_end, delta_order=0))
    weights, owners = np.exp(gmm.mixtures.log_weights, dtype=float), gmm.mixtures.owners()
    drawn = random.choice(len(weights), 700, p=weights / weights.sum())
    means, variances = gaussians.take(drawn)
    statics = gain * random.normal(means, np.sqrt(variances)).astype(np.float32)
    noise = replace(scenes.no_noise("gmm"), additive_variance=np.ones(13))
    told = replace(
        scenes.speaker(None)[0],
        statics=statics,
        alignment=owners[drawn],
        noise=NoiseEstimate.steady(noise),
    )
    transform = Pipeline(model, None, Options()).learn([told])[0].adaptation.transform
    assert transform.diagonal().mean() == pytest.approx(1 / gain, abs=0.08)
    # Maximum likelihood would leave each other element an error of 1 / sqrt(700) = 0.038.
    deviations = np.sqrt(variances.mean(axis=0))
    others = (transform[:, :-1] * deviations / deviations[:, None])[~np.eye(13, dtype=bool)]
    assert np.sqrt(np.mean(others**2)) < 0.03


def test_a_transform_comes_back_from_kaldis_form_under_variance_normalisation():
    method, utterance = scenes.method("sat"), scenes.speaker(10)[0]
    scale, mean = np.linspace(2, 9, 13), scenes.clean_mean("sat") + 3
    noise = replace(scenes.known_noise("sat"), speech_scale=scale)
    state = SpeakerState.of([replace(utterance, noise=NoiseEstimate.steady(noise))])
    size = method.model.front_end.dimension
    kaldis = np.eye(size, size + 1) + np.random.default_rng(0).normal(0, 0.05, (size, size + 1))
    ours = kaldi_transforms.from_kaldi(method, state, kaldis, mean)
    lift = method.lift.scaled(scale).transformed(ours)
    features = method.model.front_end.project((utterance.statics - mean) / scale)
    wanted = features @ kaldis[:, :-1].T + kaldis[:, -1]
    np.testing.assert_allclose(
        lift.features(utterance.statics - noise.channel_mean), wanted, atol=0.01
    )
    np.testing.assert_allclose(
        kaldi_transforms.to_kaldi(method, state, ours, mean), kaldis, atol=1e-4
    )
