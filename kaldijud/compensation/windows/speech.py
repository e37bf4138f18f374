"""A model's Gaussians over a window of static frames.

Whatever the statistics say, each window has the trained model's means and variances once it is
mapped to the model's features. The statistics supply the rest.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kaldijud.base.kernel_types import DiagonalGaussians, Floats
from kaldijud.compensation.windows import stripes
from kaldijud.compensation.windows.kernel_types import WindowGaussians, WindowMap
from kaldijud.models.acoustic import Gmm, Model
from kaldijud.models.extended import ExtendedStats

_MEAN_PRIOR_FRAMES, _STRIPE_PRIOR_FRAMES = 2.0, 30.0  # tuned on AN4's dev set
_BLOCK_GAUSSIANS = 128  # keeps the double-precision work in the cache


@dataclass(frozen=True, eq=False)
class WindowSpeech:
    gaussians: WindowGaussians
    map: WindowMap
    frames: slice  # those of the front end's reach that the map takes
    delta_model: Model  # of statics and deltas, which VTS can compensate

    @classmethod
    def inferred(cls, model: Model) -> WindowSpeech:
        """Models each Gaussian as a stationary process about a smooth path, with no statistics."""
        weights = model.front_end.delta_weights.astype(np.float64)
        means, variances = model.gmm.gaussians
        smooth = stripes.smooth_paths(weights)
        paths = stripes.times(stripes.by_stripe(means, len(weights)), smooth.T)
        frames = np.ascontiguousarray(paths.swapaxes(1, 2), np.float32)
        factors = np.empty((*paths.shape, weights.shape[1]), np.float32)
        windows = WindowGaussians(frames, factors, np.sqrt(variances))
        for first in range(0, len(means), _BLOCK_GAUSSIANS):
            block = slice(first, first + _BLOCK_GAUSSIANS)
            windows.factors[block] = stripes.factorise(stripes.inferred(variances[block], weights))
        return cls(windows, WindowMap.of_deltas(model.front_end.delta_weights), slice(None), model)

    @classmethod
    def trained(cls, model: Model, stats: ExtendedStats) -> WindowSpeech:
        means, covariances = _smoothed(model.gmm, stats)
        if model.front_end.transform is None:
            return cls._with_deltas(model, means, covariances)
        return cls._with_transform(model, means, covariances, stats.pooled)

    @classmethod
    def _with_deltas(cls, model: Model, means: Floats, covariances: Floats) -> WindowSpeech:
        """Fits (M, D, W) means and (M, D, W, W) stripes to a model of deltas."""
        weights = model.front_end.delta_weights.astype(np.float64)
        wanted, variances = (stripes.by_stripe(a, len(weights)) for a in model.gmm.gaussians)
        regression = stripes.Regression(covariances, weights)
        means = regression.with_means(means, wanted)
        covariances = regression.with_variances(variances)
        windows = WindowGaussians.of(means, covariances, model.gmm.gaussians.variances)
        return cls(windows, WindowMap.of_deltas(model.front_end.delta_weights), slice(None), model)

    @classmethod
    def _with_transform(
        cls, model: Model, means: Floats, covariances: Floats, pooled: Floats
    ) -> WindowSpeech:
        """Fits them to a model with a transform. csrc/window.h says how the lift does so."""
        front_end, gmm = model.front_end, model.gmm
        assert front_end.transform is not None
        _, statics, width = means.shape
        reach, (left, right) = front_end.reach, front_end.splice_context
        spliced = slice(reach - left, reach + right + 1)
        columns = slice(spliced.start * statics, spliced.stop * statics)
        linear, offset = np.split(front_end.transform, [columns.stop - columns.start], axis=1)
        transform = np.zeros((len(linear), width * statics))
        transform[:, columns] = linear
        lift = stripes.Regression(stripes.loaded(pooled), transform).gain
        gaps = gmm.gaussians.means - offset.sum(axis=1) - stripes.by_stream(means) @ transform.T
        means = means + stripes.by_stripe(gaps @ lift.T, width)

        weights = stripes.centred(front_end.delta_weights, width)
        moments = stripes.times(means, weights.T), stripes.delta_variances(covariances, weights)
        deltas = DiagonalGaussians(*(stripes.by_stream(a).astype(np.float32) for a in moments))
        means, covariances = means[..., spliced], covariances[..., spliced, spliced]
        windows = WindowGaussians.of(means, covariances, gmm.gaussians.variances)
        untransformed = replace(front_end, transform=None)
        delta_model = replace(model, acoustic=Gmm(deltas, gmm.mixtures), front_end=untransformed)
        return cls(windows, WindowMap.of_transform(linear, lift[columns]), spliced, delta_model)


def _smoothed(gmm: Gmm, stats: ExtendedStats) -> tuple[Floats, Floats]:
    """Smooths the means and stripes of each Gaussian towards its pdf's, and those towards all."""
    owners = gmm.mixtures.owners()

    def smooth(values: Floats, prior_frames: float) -> Floats:
        counts = stats.counts.reshape(-1, *[1] * (values.ndim - 1))
        sums = counts * values
        pdf_counts, pdf_sums = (np.add.reduceat(a, stats.offsets[:-1]) for a in (counts, sums))
        overall = pdf_sums.sum(axis=0) / counts.sum()
        pdfs = (pdf_sums + prior_frames * overall) / (pdf_counts + prior_frames)
        sums += (prior_frames * pdfs)[owners]
        sums /= counts + prior_frames
        return np.asarray(sums)

    means = smooth(stats.means, _MEAN_PRIOR_FRAMES).swapaxes(1, 2)
    return means, stripes.loaded(smooth(stats.stripes, _STRIPE_PRIOR_FRAMES))
