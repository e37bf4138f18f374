"""CMLLR with regression classes, and CMLLR with no compensation."""

from dataclasses import replace

import numpy as np
import pytest
from compensation.kernels import cases, paper
from scipy.special import logsumexp

import support
from kaldijud import Options
from kaldijud.adaptation.class_cmllr import ClassCmllr
from kaldijud.compensation.interface import ClassView
from kaldijud.formats.data.noise_files import read_noise_model
from kaldijud.models.noise import NoiseMixture
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.pipeline import Pipeline

MODEL = support.model("gmm")
GMM, IDENTITY = MODEL.gmm, np.eye(39, 40)


def test_juds_transform_is_the_parent_of_each_classes():
    noise = read_noise_model(support.DATA / "expected/noise.txt", 1.0)
    method = support.make_method("jud", MODEL, Options(num_classes=5))
    cmllr = ClassCmllr(method, 3, "full")
    transforms = IDENTITY + 0.01 * np.random.default_rng(0).standard_normal((3, 39, 40))
    piece = support.piece(
        support.state(Utterance("", support.expected("noisy")), transform=transforms), 40, 50
    )
    env, frames, parents = noise.environment(MODEL.front_end), piece.frames(MODEL.front_end), []
    for mean, variance, off_diagonals in zip(*paper.double(method.classes.gaussians), strict=True):
        noisy_mean, *vectors = paper.diagonal_joint(env, mean, variance, off_diagonals)
        parents.append(
            paper.jud_transform(mean, np.diag(variance), noisy_mean, *map(np.diag, vectors))
        )
    joint = []
    for m, (mean, variance) in enumerate(zip(*GMM.gaussians, strict=True)):
        (a, b, bias), w = parents[method.classes.of_gaussian[m]], transforms[cmllr.of_gaussian[m]]
        both = w[:, :-1] @ a, w @ np.append(b, 1), bias
        joint.append(paper.jud_scores(frames, both, mean, np.diag(variance)))
    runs = np.split(np.hstack(joint) + GMM.mixtures.log_weights, GMM.mixtures.offsets[1:-1], axis=1)
    wanted = np.transpose([logsumexp(run, axis=1) for run in runs])
    cases.assert_scores_agree(cmllr.score(piece, NoiseMixture.of(noise)), wanted)


class Drawn:
    """Frames that were drawn from the model, and taken back through known transforms."""

    model = MODEL

    def __init__(self, shape, count):
        random = np.random.default_rng(1)
        self.cmllr, owners = ClassCmllr(self, 2, shape), GMM.mixtures.owners()
        weights, (means, variances) = np.exp(GMM.mixtures.log_weights.astype(float)), GMM.gaussians
        chosen = random.choice(len(means), count, p=weights / weights.sum())
        self.clean = random.normal(means[chosen], np.sqrt(variances[chosen]))
        self.deviations, self.labels = self.clean.std(axis=0), self.cmllr.of_gaussian[chosen]
        change = 0.06 * random.standard_normal((2, 39, 39)) * (shape == "full")
        change += np.eye(39) * random.uniform(-0.15, 0.15, (2, 1, 39))
        matrices = np.eye(39) + change * self.deviations[:, None] / self.deviations
        offsets = 0.1 * self.deviations * random.standard_normal((2, 39))
        moved = (self.clean - offsets[self.labels])[..., None]
        self.seen = (np.linalg.inv(matrices)[self.labels] @ moved)[..., 0]
        self.parents = np.arange(len(means)) % 2
        self.gains, self.offsets = np.ones((2, 39)) * [[2], [2]], np.ones((2, 39))
        self.utterance = replace(
            support.state(Utterance("", np.zeros((count, 13)))), path=owners[chosen]
        )

    def class_view(self, piece, noise):
        frames = (self.seen[piece.place] - 1) / 2
        return ClassView(frames, GMM.gaussians, self.parents, self.gains, self.offsets)


@pytest.mark.parametrize("shape", ["diagonal", "full"])
def test_each_classes_transform_is_recovered(shape):
    drawn = Drawn(shape, 20000)
    for label, transform in enumerate(drawn.cmllr.estimate([drawn.utterance])):
        seen, clean = drawn.seen[drawn.labels == label], drawn.clean[drawn.labels == label]
        restored = seen @ transform[:, :-1].T + transform[:, -1]
        before, after = (np.abs((x - clean) / drawn.deviations).mean() for x in (seen, restored))
        assert after < 0.6 * before
        assert np.count_nonzero(transform) == (78 if shape == "diagonal" else 39 * 40)


def test_a_class_with_few_frames_takes_the_shared_transform_and_then_the_identity():
    drawn = Drawn("full", 410)
    first, second = drawn.cmllr.estimate([drawn.utterance])
    assert np.array_equal(first, second) and not np.array_equal(first, IDENTITY)
    for drawn in (Drawn("full", 300), Drawn("full", 1000)):
        if len(drawn.seen) > 400:
            drawn.seen[:] = drawn.seen[0]
        assert (drawn.cmllr.estimate([drawn.utterance]) == IDENTITY).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [("gmm", {}), ("gmm", {"cmllr_classes": 16, "cmllr_shape": "diagonal"}), ("sgmm2", {})],
)
def test_cmllr_alone_undoes_a_change_of_the_features(name, options):
    model, clean = support.model(name), support.utterances(None)[:10]
    moved = [replace(u, statics=u.statics * np.float32(0.85) + np.float32(3)) for u in clean]

    def best_scores(heard, **options):
        pipeline = Pipeline(model, support.graph(name), Options(method="none", **options))
        blocks = [b for u in pipeline.learn(heard) for b in pipeline.log_likelihoods(u)]
        return np.concatenate(blocks).argmax(axis=1)

    wanted = best_scores(clean)
    before, after = best_scores(moved), best_scores(moved, cmllr=True, **options)
    assert np.mean(after != wanted) < 0.7 * np.mean(before != wanted)
