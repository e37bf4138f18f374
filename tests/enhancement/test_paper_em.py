from dataclasses import replace

import numpy as np
import pytest
from enhancement import clean_speech, du_huo

import support
from kaldijud.base import core
from kaldijud.enhancement import paper_em
from kaldijud.recognition.enhancer import Enhancer
from kaldijud.recognition.options import Options


@pytest.mark.parametrize("order", [1, 2, 3])
def test_an_update_equals_the_papers(instruction_set, order):
    gmm, frames = clean_speech.gmm(19, 0), support.utterances()[0].statics
    noise = clean_speech.noise(gmm.front_end)
    mean, variance, channel = du_huo.update(gmm, frames, noise, order)
    for with_channel in (True, False):
        blocks = np.split(frames, [70])
        found = paper_em.update(gmm, blocks, noise, order, with_channel=with_channel)
        np.testing.assert_allclose(found.additive_mean, mean, atol=2e-3)
        np.testing.assert_allclose(found.additive_variance, variance, rtol=2e-3)
        expected = channel if with_channel else noise.channel_mean
        np.testing.assert_allclose(found.channel_mean, expected, atol=2e-3)


def test_em_finds_the_noise_and_channel_that_made_the_frames():
    gmm, random = clean_speech.gmm(), np.random.default_rng(0)
    truth = clean_speech.noise(gmm.front_end)
    truth = replace(truth, additive_mean=truth.additive_mean - 10 * np.eye(13)[0])
    drawn = random.choice(len(gmm.weights), 3000, p=gmm.weights)
    streams = []
    for noisy in core.compensate_taylor(truth.environment(gmm.front_end), gmm.gaussians, 2):
        roots = np.linalg.cholesky(noisy.covariances)[drawn]
        streams.append(noisy.means[drawn] + (roots @ random.normal(size=(3000, 13, 1)))[..., 0])
    frames = np.hstack(streams)
    noise = replace(
        truth,
        additive_mean=truth.additive_mean + 3,
        channel_mean=truth.channel_mean - 3,
        additive_variance=3 * truth.additive_variance,
    )
    for _ in range(30):
        noise = paper_em.update(gmm, [frames], noise, 2, with_channel=True)
    assert np.abs(noise.additive_mean - truth.additive_mean).mean() < 0.5
    assert np.abs(noise.channel_mean - truth.channel_mean).mean() < 0.5
    assert np.abs(np.log(noise.additive_variance / truth.additive_variance)).mean() < 0.15


def test_the_normalised_variant_is_the_paper_on_features_less_their_mean():
    gmm, noisy = clean_speech.gmm(19, 0, norm_means=True), support.utterances()[0].statics
    plain = replace(gmm, front_end=replace(gmm.front_end, norm_means=False))
    options = Options(em="nh", alpha=0)
    found = Enhancer(gmm, options).enhance(noisy)
    expected = Enhancer(plain, options).enhance(noisy - noisy.mean(axis=0))
    np.testing.assert_allclose(
        found - found.mean(axis=0), expected - expected.mean(axis=0), atol=0.02
    )
