"""Speech and noise for the default method's tests, and the mismatch function as it is defined."""

from functools import cache

import numpy as np

import support
from kaldijud import NoiseModel, Options
from kaldijud.compensation.lifted.fluctuation import variances_of
from kaldijud.features.front_end import SpeakerMoments
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.best_path import Decoder, Pruning

CEPSTRA = support.model("gmm").front_end.cepstra
FLAT = CEPSTRA.dct.sum(axis=1).astype(np.float64)  # the statics of one more log energy in each bin


@cache
def method(name):
    return Pipeline(support.model(name), None, Options()).learner.method


def whole(utterance):
    return support.piece(utterance)


def speaker(snr, name="john093"):
    return [u for u in support.utterances(snr) if u.speaker == name]


def clean_mean(name):
    """What CMVN takes from that speaker's clean statics, which is the true channel."""
    mean = SpeakerMoments.of(u.statics for u in speaker(None)).mean
    return mean * support.model(name).front_end.norm_means


def noise_at(mean, name, **more):
    fluctuations = np.array([1, 0.3, 0.1])[:, None, None] * CEPSTRA.frame_covariance
    variances = variances_of(fluctuations, support.model(name).front_end.delta_weights)
    return NoiseModel(mean, clean_mean(name), variances, 1.0, fluctuations=fluctuations, **more)


def no_noise(name):
    return noise_at(-60 * FLAT, name)


def known_noise(name, **more):
    """About that of the demo's speech at 10 dB."""
    return noise_at(speaker(10)[0].statics[:8].mean(axis=0, dtype=np.float64), name, **more)


def corrupted(speech, noise, alpha):
    """The noisy statics, from (..., D) clean ones and the noise's (..., B) log energies."""
    ratio = noise - speech @ CEPSTRA.inverse_dct.T.astype(np.float64)
    return speech + np.log(1 + np.exp(ratio) + 2 * alpha * np.exp(ratio / 2)) @ CEPSTRA.dct.T


def tail(observed, floor, level, keep):
    """The log energies of a room's tail, by the recursion in docs/default-method.md."""
    total, found = 0.0, []
    for t in range(len(observed)):
        excess = np.exp(observed[t - 5] - floor) - 1 if t >= 5 else 0 * floor
        total = keep * total + (1 - keep) * np.maximum(excess, 0.02)
        found.append(floor + level + np.log(total))
    return np.array(found)


def best_pdfs(name, utterance):
    """The clean model's path through the clean copy of an utterance."""
    return _best_pdfs(name, utterance.key)


@cache
def _best_pdfs(name, key):
    (clean,) = [u for u in support.utterances(None) if u.key == key]
    scores = method(name).log_likelihoods(whole(clean), no_noise(name))
    decoder = Decoder(support.graph(name), support.model(name).transitions, 0.1)
    return decoder.best_path([scores], Pruning(16, 7000, 200)).alignment
