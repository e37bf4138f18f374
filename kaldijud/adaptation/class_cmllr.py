"""CMLLR with regression classes, on top of the compensation (Liao and Gales 2006, Tables 3, 4).

JUD's transform is the parent: a Gaussian scores W (A y + b), with its JUD class's A and b, and its
CMLLR class's W. Under VTS, or with no compensation, the parent is the identity.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from kaldijud.adaptation.statistics import Statistics, diagonal_statistics, total_of
from kaldijud.adaptation.transforms import maximise
from kaldijud.base import core
from kaldijud.base.kernel_types import DiagonalGaussians, Floats, Ints, Mixtures, Posteriors
from kaldijud.compensation.interface import ClassView, Method
from kaldijud.models.clustering import cluster
from kaldijud.models.noise import NoiseMixture
from kaldijud.models.state import Piece, UtteranceState

_MIN_FRAMES = {"diagonal": 20, "full": 400}  # ten for each parameter of a row
_MIN_EIGENVALUE = 1e-9  # of the frames' correlations, below which they have too few directions


class ClassCmllr:
    """Maximum-likelihood transforms. A class with too few frames takes that of all the frames."""

    def __init__(self, method: Method, count: int, shape: str) -> None:
        model = method.model
        self._method, self._shape, self._mixtures = method, shape, model.gmm.mixtures
        self._owners, silence = model.gmm.mixtures.owners(), model.transitions.silence_pdfs
        classes = cluster(model.gmm, silence, count, occupancies=model.occupancies)
        self.of_gaussian = classes.of_gaussian

    def estimate(self, utterances: Sequence[UtteranceState]) -> Floats:
        """Returns a speaker's (R, F, F + 1) transforms, from the utterances that have a path."""
        sums: dict[int, Statistics] = {}
        for utterance in utterances:
            for label, statistics in self._statistics(utterance):
                sums[label] = sums[label] + statistics if label in sums else statistics
        size, pooled = self._method.model.gmm.dimension, total_of(sums.values())
        shared = self._estimate(pooled, np.eye(size, size + 1, dtype=np.float32))
        labels = range(self.of_gaussian.max() + 1)
        return np.array([self._estimate(sums.get(label), shared) for label in labels])

    def score(self, piece: Piece, noise: NoiseMixture | None) -> Floats:
        """Returns (T, P) scores, for a piece whose speaker has the transforms of `estimate`."""
        transforms = piece.utterance.adaptation.transform
        assert transforms is not None
        if noise is None:
            return self._score(self._method.class_view(piece, None), transforms)
        views = (self._method.class_view(piece, component) for component in noise.components)
        return noise.mix(self._score(view, transforms) for view in views)

    def _score(self, view: ClassView, transforms: Floats) -> Floats:
        total = np.full((len(self._mixtures.offsets) - 1, len(view.frames)), -np.inf, np.float32)
        groups = view.parents * len(transforms) + self.of_gaussian
        log_determinants = np.linalg.slogdet(transforms[:, :, :-1])[1]
        log_gains = np.log(np.abs(view.gains)).sum(axis=1)
        for group in np.unique(groups):
            parent, label = divmod(group, len(transforms))
            members = np.flatnonzero(groups == group)
            frames = view.gains[parent] * view.frames + view.offsets[parent]
            frames = frames @ transforms[label, :, :-1].T + transforms[label, :, -1]
            pdfs, starts = np.unique(self._owners[members], return_index=True)
            log_weights = self._mixtures.log_weights[members] + log_gains[parent]
            offsets = np.append(starts, len(members))
            mixtures = Mixtures(log_weights + log_determinants[label], offsets)
            scores = core.score_diagonal(frames, view.gaussians.take(members), mixtures)
            total[pdfs] = np.logaddexp(total[pdfs], scores.T)
        return np.ascontiguousarray(total.T)

    def _statistics(self, utterance: UtteranceState) -> Iterator[tuple[int, Statistics]]:
        if (path := utterance.path) is None:
            return
        if utterance.noise is None:
            for piece in utterance.cut_evenly():
                view = self._method.class_view(piece, None)
                yield from self._by_class(view, self._occupy(view, path[piece.place])[0])
            return
        for piece, noise in utterance.pieces_with_noise():
            views = [self._method.class_view(piece, component) for component in noise.components]
            found = [self._occupy(view, path[piece.place]) for view in views]
            shares = noise.shares([totals for _, totals in found])
            for view, (posteriors, _), share in zip(views, found, shares, strict=True):
                yield from self._by_class(view, posteriors.weighted(share))

    def _occupy(self, view: ClassView, pdfs: Ints) -> tuple[Posteriors, Floats]:
        gains, offsets = view.gains[view.parents], view.offsets[view.parents]
        means, variances = view.gaussians
        noisy = DiagonalGaussians((means - offsets) / gains, variances / gains**2)
        return core.aligned_posteriors(view.frames, pdfs, noisy, self._mixtures)

    def _by_class(self, view: ClassView, found: Posteriors) -> Iterator[tuple[int, Statistics]]:
        labels = np.where(found.weights > 0, self.of_gaussian[found.gaussians], -1)
        for label in np.unique(labels[labels >= 0]):
            times, gaussians, weights = (array[labels == label] for array in found)
            # Each parent makes another frame of the same one.
            pairs, rows = np.unique([times, view.parents[gaussians]], axis=1, return_inverse=True)
            frames = view.gains[pairs[1]] * view.frames[pairs[0]] + view.offsets[pairs[1]]
            own, (means, variances) = Posteriors(rows.ravel(), gaussians, weights), view.gaussians
            yield int(label), diagonal_statistics(frames, own, means[gaussians], variances)

    def _estimate(self, statistics: Statistics | None, fallback: Floats) -> Floats:
        if statistics is None or statistics.count < _MIN_FRAMES[self._shape]:
            return fallback
        rows, columns = np.indices(fallback.shape)
        is_free = (self._shape == "full") | (rows == columns) | (columns == len(fallback))
        moments = statistics.scatter / statistics.count
        covariance = (moments - np.outer(moments[-1], moments[-1]))[:-1, :-1] * is_free[:, :-1]
        sizes = np.sqrt(moments.diagonal()[:-1]) + 1e-30
        if np.linalg.eigvalsh(covariance / np.outer(sizes, sizes))[0] < _MIN_EIGENVALUE:
            return fallback
        return maximise(statistics, np.where(is_free, 0, np.inf))
