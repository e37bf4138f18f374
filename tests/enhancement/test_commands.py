from dataclasses import replace

import numpy as np
import pytest

import support
from kaldijud.base.errors import InputError
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.features.front_end import SpeakerMoments
from kaldijud.recognition.enhancer import Enhancer
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.word_errors import WordErrors


@pytest.fixture(scope="module")
def gmm_file(tmp_path_factory):
    directory = tmp_path_factory.mktemp("clean speech")
    data = support.clean_data_dir(directory / "data")
    support.run("train-gmm", "--num-gauss=64", "--max-frames=20000", data, directory / "gmm")
    return directory / "gmm"


def test_enhance_writes_what_the_api_gives_and_skips_a_bad_utterance(gmm_file, tmp_path):
    good = support.utterances()[8:12]  # two speakers
    bad = replace(good[0], key="bad", statics=np.full((9, 13), np.nan))
    data = support.write_data_dir(tmp_path, [bad, *good])
    options = ["--order=3", "--estimator=safe", "--alpha=0.5", f"--utt2spk={data}/utt2spk"]
    result = support.run("enhance", *options, gmm_file, f"scp:{data}/feats.scp", f"ark:{data}/out")
    assert "Done 4 utterances, failed for 1" in result.stderr

    gmm = CleanGmm.load(gmm_file, mfcc_config=support.MFCC_CONFIG)
    enhancer = Enhancer(gmm, Options(order=3, estimator="safe", alpha=0.5))
    found = support.matrices(data / "out")
    assert list(found) == [utterance.key for utterance in good]
    for speaker in (good[:2], good[2:]):
        expected = enhancer.enhance_speaker([utterance.statics for utterance in speaker])
        for utterance, statics in zip(speaker, expected, strict=True):
            np.testing.assert_allclose(found[utterance.key], statics, atol=1e-3)


def test_filterbanks_train_from_audio_and_need_their_config(tmp_path):
    (tmp_path / "fbank.conf").write_text("--sample-frequency=8000\n--num-mel-bins=24\n")
    (tmp_path / "wav.scp").write_text(f"a {support.DEMO}/audio/john093-00.flac\n")
    config, gmm = f"--fbank-config={tmp_path}/fbank.conf", tmp_path / "gmm"
    support.run("train-gmm", config, "--num-gauss=2", tmp_path, gmm)
    table = "a [\n" + " 9" * 24 + "\n" + " 12" * 24 + " ]\n"
    support.run("enhance", config, gmm, "ark:-", f"ark:{tmp_path}/out", input=table)
    assert support.matrices(tmp_path / "out")["a"].shape == (2, 24)
    assert "--fbank-config" in support.error_of("enhance", gmm, "ark:-", "ark:-", input=table)


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_enhancement_removes_many_errors(gmm_file, name):
    heard, errors = support.utterances()[:10], {}
    for method in ("none", "enhance"):
        options = Options(method=method, clean_gmm=gmm_file)
        pipeline = Pipeline(support.model(name), support.graph(name), options)
        words = {u.key: pipeline.recognise(u).words for u in pipeline.learn(heard)}
        counted = WordErrors.count({key: support.references()[key] for key in words}, words)
        errors[method] = counted.insertions + counted.deletions + counted.substitutions
    assert errors["enhance"] < 0.6 * errors["none"]


def test_a_transformed_model_sees_enhanced_features_less_their_own_mean(gmm_file):
    model, heard = support.model("gmm"), support.utterances()[:3]
    transform = np.random.default_rng(0).normal(size=(39, 9 * 13)) / 10
    model = replace(model, front_end=replace(model.front_end, norm_means=True, transform=transform))
    noisy_moments = SpeakerMoments.of(utterance.statics for utterance in heard)
    pipeline = Pipeline(model, None, Options(clean_gmm=gmm_file))
    first, *_ = pipeline.learn([replace(u, moments=noisy_moments) for u in heard])

    enhancer = Enhancer(CleanGmm.load(gmm_file, mfcc_config=support.MFCC_CONFIG))
    cleaned = enhancer.enhance_speaker([utterance.statics for utterance in heard])
    expected = replace(heard[0], statics=cleaned[0], moments=SpeakerMoments.of(cleaned))
    plain = Pipeline(model, None, Options(method="none"))
    np.testing.assert_array_equal(
        *pipeline.log_likelihoods(first), *plain.log_likelihoods(support.state(expected))
    )


def test_only_a_model_with_variance_normalisation_needs_to_be_given_a_gmm():
    model, options = support.model("gmm"), Options(method="enhance")
    assert Pipeline(model, None, options).learner.cleaner
    scaled = replace(model, front_end=replace(model.front_end, norm_means=True, norm_vars=True))
    with pytest.raises(InputError, match="train-gmm"):
        Pipeline(scaled, None, options)
