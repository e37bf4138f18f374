"""Small clean-speech GMMs and noise models for the tests of enhancement."""

from dataclasses import replace
from functools import cache

import numpy as np

import support
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.models.gmm_fitting import fit_diagonal
from kaldijud.models.noise import NoiseModel


@cache
def gmm(count=32, delta_order=2, norm_means=False):
    front_end = replace(
        support.model("gmm").front_end, delta_order=delta_order, norm_means=norm_means
    )
    train = list(support.matrices(support.DATA / "train/feats.ark").values())[::8]
    frames = np.concatenate([front_end.features(statics) for statics in train])
    return CleanGmm(front_end, *fit_diagonal(frames, count))


def noise(front_end, phase_factor=0.0):
    """About the demo's noise at 5 dB, with a channel."""
    frames = front_end.with_deltas(support.utterances()[0].statics)[:15].astype(float)
    size = front_end.cepstra.dimension
    channel = np.random.default_rng(0).normal(size=size)
    return NoiseModel(frames[:, :size].mean(axis=0), channel, frames.var(axis=0), phase_factor)


def distance(found, expected, front_end=None):
    """The root mean square difference of two lists of utterances, in log mel energy."""
    to_mel = (front_end or support.model("gmm").front_end).cepstra.inverse_dct.T
    return np.sqrt(np.mean(((np.concatenate(found) - np.concatenate(expected)) @ to_mel) ** 2))
