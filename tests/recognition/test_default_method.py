"""The default method on every kind of model, front end and input."""

from dataclasses import replace

import numpy as np
import pytest
from compensation.lifted import scenes

import support
from kaldijud import Options, Recogniser
from kaldijud.base.kernel_types import DiagonalGaussians
from kaldijud.features import audio
from kaldijud.features.front_end import SpeakerMoments
from kaldijud.jobs import demo
from kaldijud.models.acoustic import Gmm
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.word_errors import WordErrors

CEPSTRA = scenes.CEPSTRA
TRANSFORMED = ["lda", "sat", "sat_deltas", "sgmm2_sat"]


def pipeline_for(name, **options):
    return Pipeline(support.model(name), support.graph(name), Options(**options))


def error_rate(pipeline, heard):
    words = {u.key: pipeline.recognise(u).words for u in heard}
    return WordErrors.count({key: support.references()[key] for key in words}, words).percent


@pytest.mark.parametrize("name", TRANSFORMED)
@pytest.mark.parametrize(("snr", "most"), [(None, 0), (5, 6)])
def test_it_needs_only_the_model_directory(name, snr, most):
    pipeline = pipeline_for(name)
    heard = pipeline.learn(scenes.speaker(snr))
    assert error_rate(pipeline, heard) <= most
    if "sat" in name:
        assert heard[0].adaptation.transform is not None
        assert (heard[0].adaptation.vector is not None) == (name == "sgmm2_sat")


def refitted(front_end):
    """One Gaussian for each of the demo GMM's pdfs, on its clean speech through that front end."""
    model, clean = support.model("gmm"), demo.utterances(front_end.cepstra, None)
    pdfs = np.concatenate([scenes.best_pdfs("gmm", u) for u in clean])
    features = []
    for speaker in dict.fromkeys(u.speaker for u in clean):
        own = [u.statics for u in clean if u.speaker == speaker]
        features += [front_end.features(statics, SpeakerMoments.of(own)) for statics in own]
    features = np.concatenate(features)
    own = [features[pdfs == p] if (pdfs == p).sum() > 5 else features for p in range(65)]
    means, variances = (np.float32([f(x, axis=0) for x in own]) for f in (np.mean, np.var))
    gaussians = DiagonalGaussians(means, variances + 0.02 * features.var(axis=0))
    gmm = Gmm(gaussians, model.gmm.mixtures.singletons(np.zeros(65, np.float32)))
    return replace(model, acoustic=gmm, front_end=front_end)


FRONT_ENDS = {
    "filterbank": {"cepstra": replace(CEPSTRA, is_filterbank=True), "delta_order": 1},
    "log energy": {"cepstra": replace(CEPSTRA, use_energy=True), "norm_means": True},
    "no deltas": {"delta_order": 0},
    "third order": {"delta_order": 3, "delta_window": 1},
    "variances": {"norm_means": True, "norm_vars": True},
    "lda and variances": {
        "norm_means": True,
        "norm_vars": True,
        "splice_context": (4, 5),
        "transform": np.pad(support.model("gmm").front_end.window_map()[1], ((0, 0), (0, 13))),
    },
}


@pytest.mark.parametrize("changes", FRONT_ENDS.values(), ids=FRONT_ENDS)
def test_other_front_ends(changes):
    model = refitted(replace(support.model("gmm").front_end, **changes))
    noisy = demo.utterances(model.front_end.cepstra, 5)[:10]
    moments = SpeakerMoments.of(u.statics for u in noisy)
    noisy, rates = [replace(u, moments=moments) for u in noisy], []
    for method in ("none", None):
        pipeline = Pipeline(model, support.graph("gmm"), Options(method=method))
        rates.append(error_rate(pipeline, pipeline.learn(noisy)))
    assert pipeline.plan.method == "lifted"
    assert rates[1] <= min(rates[0] / 2, 15)


@pytest.mark.parametrize("name", TRANSFORMED)
@pytest.mark.parametrize("has_graph", [True, False])
def test_scraps_and_digital_silence_get_finite_scores(name, has_graph):
    pipeline = Pipeline(support.model(name), support.graph(name) if has_graph else None, Options())
    statics = scenes.speaker(10)[0].statics
    muted = audio.compute_features([np.zeros(4000)], 8000, CEPSTRA, "")
    gapped = np.concatenate([muted, statics[:150], muted, statics[150:], muted])
    scraps = [statics[40:41], statics[40:42], statics[40:49], muted[:1], muted, gapped]
    utterances = [Utterance(str(i), scrap) for i, scrap in enumerate(scraps)]
    for together in ([utterances[0]], [utterances[2]], [utterances[4]], utterances):
        for utterance in pipeline.learn(together):
            scores = np.concatenate(list(pipeline.log_likelihoods(utterance)))
            assert len(scores) == len(utterance.statics)
            assert np.isfinite(scores).all()
    if has_graph:
        assert pipeline.recognise(utterance).words == support.references()["john093-00"]


@pytest.mark.parametrize("name", ["gmm", "sat"])
def test_a_recording_of_the_noise_gives_its_shape_where_there_is_no_pause(name):
    random = np.random.default_rng(0)
    noise = scenes.known_noise(name).additive_mean - 3 * scenes.FLAT
    alone = random.multivariate_normal(noise, CEPSTRA.frame_covariance, 400)
    clean = scenes.speaker(None)[0]
    is_speech = ~np.isin(
        scenes.best_pdfs(name, clean), support.model(name).transitions.silence_pdfs
    )
    speech = clean.statics[is_speech]
    features = scenes.corrupted(speech, alone[-len(speech) :] @ CEPSTRA.inverse_dct.T, 1)
    errors = []
    for recording in (None, alone[:150]):
        api = Recogniser(
            support.model(name), support.model_dir(name) / "graph", noise_features=recording
        )
        found = api.estimate_noise(features).spans[0].dominant
        assert found.fluctuations is not None
        errors.append(np.std(CEPSTRA.inverse_dct @ (found.additive_mean - noise)))
    assert errors[1] < 0.8 * errors[0]


@pytest.mark.parametrize("name", ["sat", "sgmm2_sat"])
def test_a_stream_adapts_a_speaker_adapted_model(name):
    heard = scenes.speaker(5)[:6]
    stream = Recogniser(support.model(name), support.model_dir(name) / "graph").stream()
    stream.accept_features(np.concatenate([utterance.statics for utterance in heard]))
    said = [word for utterance in heard for word in support.references()[utterance.key]]
    assert WordErrors.count({"": said}, {"": stream.finish()}).percent < 12
    assert stream.adaptation_state().history.adaptation.transform is not None
