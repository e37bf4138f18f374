from dataclasses import replace

import numpy as np
import pytest

import support
from kaldijud import NoiseModel, Options
from kaldijud.base import core
from kaldijud.base.kernel_types import Moments
from kaldijud.estimation import start
from kaldijud.estimation.optimiser import maximise
from kaldijud.estimation.priors import Priors
from kaldijud.options.settings import EstimationSettings
from kaldijud.recognition.pipeline import Pipeline


def edge_noise(frames, front_end, phase_factor=1.0):
    mean, variance = start.noise_moments(start.edge_frames(frames), front_end)
    return NoiseModel(mean, np.zeros(13), variance, phase_factor)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gmm", {"method": "vts"}),
        ("gmm", {"method": "jud", "num_classes": 16}),
        ("gmm", {"method": "jud", "num_classes": 16, "jud_auxiliary": "vts"}),
        ("sgmm2", {"method": "jud"}),
        ("sgmm2", {"method": "jud", "block_diagonal": True}),
    ],
)
def test_the_auxiliary_function_never_falls(name, options, seed):
    random, front_end = np.random.default_rng(seed), support.model(name).front_end
    pipeline = Pipeline(support.model(name), support.graph(name), Options(**options))
    (utterance,) = pipeline.learn([support.utterances()[seed]])
    piece = support.piece(utterance)
    guess = edge_noise(piece.frames(front_end), front_end, random.uniform(-0.5, 2.5))
    guess = replace(
        guess,
        additive_mean=guess.additive_mean + 4 * seed * random.standard_normal(13),
        additive_variance=guess.additive_variance * np.exp(seed * random.standard_normal(39)),
    )
    scorer = pipeline.learner.method.compensate(piece, guess)
    auxiliary = scorer.occupy(pipeline.recognise(utterance).alignment).auxiliary()

    values = [auxiliary(guess.environment(front_end)).value]
    for _ in range(4):
        (guess,) = maximise([auxiliary], [guess], front_end, iterations=1).components
        values.append(auxiliary(guess.environment(front_end)).value)
    assert np.all(np.diff(values) >= -1e-6 * abs(values[0]))
    assert values[-1] > values[0] + 10


def exact_auxiliary(truth, front_end):
    """As if each Gaussian held five frames with exactly its compensated moments."""
    clean = support.model("gmm").gmm.gaussians
    noisy = core.compensate_vts(truth.environment(front_end), clean)
    moments = Moments(np.full(len(clean.means), 5.0), *noisy)
    return lambda environment: core.vts_auxiliary(environment, clean, moments)


@pytest.mark.parametrize("scale", [None, np.linspace(0.7, 1.4, 13)])
def test_it_recovers_two_noises_that_share_a_channel(scale):
    front_end = support.model("gmm").front_end
    guess = edge_noise(front_end.with_deltas(support.expected("noisy")), front_end)
    guess = replace(guess, speech_scale=scale)
    truths = [
        replace(
            guess,
            additive_mean=guess.additive_mean + shift,
            channel_mean=np.linspace(-3, 3, 13),
            additive_variance=guess.additive_variance * factor,
        )
        for shift, factor in ((-4, 3.0), (2, 0.5))
    ]
    auxiliaries = [exact_auxiliary(truth, front_end) for truth in truths]
    found = maximise(auxiliaries, [guess, guess], front_end, iterations=30).components
    for noise, truth in zip(found, truths, strict=True):
        np.testing.assert_allclose(noise.additive_mean, truth.additive_mean, atol=0.3)
        np.testing.assert_allclose(noise.channel_mean, truth.channel_mean, atol=0.3)
        np.testing.assert_allclose(noise.additive_variance, truth.additive_variance, rtol=0.1)


def test_one_pieces_evidence_moves_anothers_prior():
    front_end = support.model("gmm").front_end
    guess = edge_noise(front_end.with_deltas(support.expected("noisy")), front_end)
    truth, priors = (
        replace(guess, channel_mean=np.linspace(-3, 3, 13)),
        Priors(front_end, EstimationSettings()),
    )
    alone = priors.given(guess, [])
    optimum = maximise([exact_auxiliary(truth, front_end)], [guess], front_end, alone, 20)
    informed = priors.given(guess, [priors.about_speaker(optimum.channel_evidence)] * 3)
    np.testing.assert_allclose(alone.channel.mean, 0, atol=1e-9)
    np.testing.assert_allclose(informed.channel.mean, truth.channel_mean, atol=0.3)
    assert np.linalg.eigvalsh(informed.channel.precision - alone.channel.precision).min() > 0
