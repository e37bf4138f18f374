"""JAT on frames that are drawn from a known clean model and known noises."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import support
from kaldijud.base.kernel_types import DiagonalGaussians, Mixtures
from kaldijud.formats.model.gmm_files import write_gmm_model
from kaldijud.formats.model.model_dir import read_model_file
from kaldijud.models.acoustic import Gmm
from kaldijud.models.clustering import merge
from kaldijud.models.utterance import Utterance
from kaldijud.options.training import TrainingOptions
from kaldijud.training.adaptive.trainer import train_jat


@pytest.fixture
def truth():
    """One narrow Gaussian for each pdf, without deltas, so that frames can be drawn one by one."""
    gmm = support.model("gmm").gmm
    means, variances = merge(
        gmm.gaussians, np.exp(gmm.mixtures.log_weights), gmm.mixtures.owners()
    )[1]
    return DiagonalGaussians(means[:, :13], 0.05 * variances[:, :13])


def draw(truth, count, frames):
    """The utterances, each with its own additive noise and channel; and those channels."""
    random, cepstra = np.random.default_rng(0), support.model("gmm").front_end.cepstra
    heard, channels = [], random.normal(0, 1, (count, 13))
    for index, channel in enumerate(channels):
        pdfs = random.integers(0, len(truth.means), frames)
        means, variances = truth.take(pdfs)
        speech = (random.normal(means, np.sqrt(variances)) + channel) @ cepstra.inverse_dct.T
        level = np.quantile(speech, random.uniform(0, 0.8)) + random.normal(0, 0.5, 23)
        noise = random.normal(cepstra.dct @ level, 0.7, (frames, 13)) @ cepstra.inverse_dct.T
        statics = np.logaddexp(speech, noise) @ cepstra.dct.T
        heard.append(Utterance(f"u{index:04}", statics, alignment=pdfs))
    return heard, channels


def multi_condition(heard):
    statics = np.concatenate([u.statics for u in heard])
    points = DiagonalGaussians(statics, np.zeros_like(statics))
    return merge(points, np.ones(len(statics)), np.concatenate([u.alignment for u in heard]))[1]


@pytest.fixture
def task(tmp_path, write_ali_dir):
    def write(name, heard):
        root, start = tmp_path / name, multi_condition(heard)
        (root / "start").mkdir(parents=True)
        gmm = Gmm(start, Mixtures.singletons(np.zeros(len(start.means))))
        model = replace(support.model("gmm"), acoustic=gmm)
        write_gmm_model(root / "start/final.mdl", model.transitions, gmm)
        (root / "start/cmvn_opts").write_text("--norm-means=false")
        (root / "start/delta_opts").write_text("--delta-order=0")
        data = support.write_data_dir(root / "data", heard)
        return data, write_ali_dir(root / "ali", model, heard), root / "start", root / "out"

    return write


def test_the_clean_model_and_the_channels_are_recovered(truth, task):
    heard, channels = draw(truth, 24, 600)
    directories = task("task", heard)
    options = TrainingOptions(alpha=0, iterations=14, prior_frames=0)
    likelihoods = train_jat(*directories, options, mfcc_config=support.MFCC_CONFIG)
    assert len(likelihoods) == 15 and np.all(np.diff(likelihoods) > 0)

    # The quieter pdfs have mel bins that noise masks in every utterance.
    levels = support.model("gmm").front_end.cepstra.levels(truth.means)
    audible = np.flatnonzero(levels > np.quantile(levels, 0.5))
    means, variances = truth.take(audible)
    start = multi_condition(heard).take(audible)
    found = read_model_file(directories[-1] / "final.mdl")[1].gaussians.take(audible)

    def errors(gaussians):
        """In standard deviations and log-variances. A shift of all means is only a channel."""
        gaps = gaussians.means - means
        scaled = (gaps - gaps.mean(axis=0)) / np.sqrt(variances)
        return np.abs(scaled).mean(), np.abs(np.log(gaussians.variances / variances)).mean()

    noises = np.array([m[0] for m in support.matrices(directories[-1] / "noise.ark").values()])
    assert np.all(np.greater(errors(start), [0.5, 0.8]))
    assert np.all(np.less(errors(found), [0.15, 0.12]))
    # The channels have a spread of 1, and an utterance's audible frames fix one to about 0.2.
    assert (noises[:, 19:32] - channels).std(axis=0).mean() < 0.35


def test_memory_does_not_follow_the_corpus(truth, task):
    def peak(name, count):
        directories = task(name, draw(truth, count, 2000)[0])
        options = TrainingOptions(iterations=1, noise_updates=0)
        tracemalloc.start()
        try:
            train_jat(*directories, options, mfcc_config=support.MFCC_CONFIG)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak("imports", 2)
    # An utterance has 104 kB of features and 8 kB of alignment.
    assert peak("large", 24) - peak("small", 4) < 20 * 4000
