"""Trains the GMM of clean speech, by EM with splitting."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from kaldijud.base import core
from kaldijud.base.errors import InputError, require_path
from kaldijud.base.kernel_types import DiagonalGaussians, Floats, Mixtures
from kaldijud.base.progress import Tally, counting
from kaldijud.enhancement.clean_gmm import CleanGmm, feature_options
from kaldijud.features.front_end import FrontEnd
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.files.streams import Filename
from kaldijud.models.acoustic import log_weights
from kaldijud.models.utterance import cut_evenly
from kaldijud.options.enhancement import CleanGmmOptions

_log = logging.getLogger(__name__)
_BLOCK_FRAMES = 1024
_ITERATIONS_PER_SPLIT, _LAST_ITERATIONS = 4, 12
_FRAMES_PER_GAUSSIAN = 500  # enough while the GMM is still growing
_MIN_COUNT = 10
_SPLIT_DEVIATIONS = 0.2
_VARIANCE_FLOOR = 0.01  # of the variance of all frames


def train_gmm(
    data_dir: Filename,
    *,
    num_gauss: int = CleanGmmOptions.num_gauss,
    delta_order: int = CleanGmmOptions.delta_order,
    norm_means: bool = CleanGmmOptions.norm_means,
    max_frames: int = CleanGmmOptions.max_frames,
    mfcc_config: Filename | None = None,
    fbank_config: Filename | None = None,
) -> CleanGmm:
    """Trains on a data directory's feats.scp, or else its wav.scp. Deterministic."""
    path = Path(require_path(data_dir, "data_dir"))
    options = CleanGmmOptions(
        num_gauss=num_gauss, delta_order=delta_order, norm_means=norm_means, max_frames=max_frames
    )
    cepstra, source = feature_options(mfcc_config, fbank_config, data_dir=path)
    front_end = FrontEnd(cepstra, source, options.norm_means, delta_order=options.delta_order)
    data = DataDir(path, front_end)
    with counting(path, len(data.keys)) as tally:
        frames = even_sample(_features(data, front_end, tally), options.max_frames)
    if len(frames) < 2 * _MIN_COUNT or not np.ptp(frames, axis=0).all():
        cause = f"its {len(frames)} frames are too few, or too much alike, to train on"
        raise InputError(path, cause, "Give a few minutes of clean speech")
    gmm = CleanGmm(front_end, *fit(frames, options.num_gauss))
    _log.info("trained on %d frames: %s", len(frames), gmm.describe())
    _log.info(tally.summary())
    return gmm


def _features(data: DataDir, front_end: FrontEnd, tally: Tally) -> Iterator[Floats]:
    for key in data.keys:
        utterances, failures = data.load([key], with_moments=True)
        tally.fail(failures)
        for utterance in utterances:
            tally.succeed()
            yield from (piece.features(front_end) for piece in cut_evenly(utterance, _BLOCK_FRAMES))


def even_sample(blocks: Iterable[Floats], limit: int) -> Floats:
    """Every n-th frame, where n is the least power of two that leaves at most `limit`."""
    kept: list[Floats] = []
    seen, stride = 0, 1
    for block in blocks:
        kept.append(block[-seen % stride :: stride].copy())
        seen += len(block)
        while seen > limit * stride:
            kept, stride = [np.concatenate(kept)[::2].copy()], 2 * stride
    return np.concatenate(kept) if kept else np.empty((0, 0))


def fit(frames: Floats, count: int) -> tuple[Floats, DiagonalGaussians]:
    """The weights and Gaussians for (T, F) frames: `count` of them, if the frames can bear it."""
    mean, variance = frames.mean(axis=0, dtype=np.float64), frames.var(axis=0, dtype=np.float64)
    weights: Floats = np.ones(1)
    gaussians = DiagonalGaussians(mean[None], variance[None])
    random, floor = np.random.default_rng(0), _VARIANCE_FLOOR * variance
    count = min(count, len(frames) // (2 * _MIN_COUNT))
    for _ in range(2 * count.bit_length()):
        if len(weights) == count:
            break
        weights, gaussians = _split(weights, gaussians, count, random)
        some = frames[:: max(len(frames) // (_FRAMES_PER_GAUSSIAN * len(weights)), 1)]
        for _ in range(_ITERATIONS_PER_SPLIT):
            weights, gaussians = _update(some, weights, gaussians, floor)
    for _ in range(_LAST_ITERATIONS):
        # A split makes up for any Gaussian that the update drops.
        weights, gaussians = _split(*_update(frames, weights, gaussians, floor), count, random)
    return weights, DiagonalGaussians(*(array.astype(np.float32) for array in gaussians))


def _split(
    weights: Floats, gaussians: DiagonalGaussians, count: int, random: np.random.Generator
) -> tuple[Floats, DiagonalGaussians]:
    """Splits the heaviest Gaussians in two, up to `count` in all."""
    heaviest = np.argsort(-weights, kind="stable")[: count - len(weights)]
    origins = np.concatenate([np.arange(len(weights)), heaviest])
    means, variances = gaussians.take(origins)
    shifts = _SPLIT_DEVIATIONS * np.sqrt(variances[heaviest])
    shifts *= random.standard_normal(shifts.shape)
    means[heaviest] -= shifts
    means[len(weights) :] += shifts
    return (weights / np.bincount(origins))[origins], DiagonalGaussians(means, variances)


def _update(
    frames: Floats, weights: Floats, gaussians: DiagonalGaussians, floor: Floats
) -> tuple[Floats, DiagonalGaussians]:
    """One step of EM. It drops the Gaussians that hold almost no frames."""
    each = Mixtures.singletons(log_weights(weights))
    counts = np.zeros((len(weights), 1))
    sums, squares = np.zeros((2, *gaussians.means.shape))
    for first in range(0, len(frames), _BLOCK_FRAMES):
        block = frames[first : first + _BLOCK_FRAMES]
        posteriors, _ = core.posteriors_from_scores(core.score_diagonal(block, gaussians, each))
        occupied, moments = core.gather_moments(block, posteriors, len(weights))
        own, means = moments.counts[:, None], moments.means.astype(np.float64)
        counts[occupied] += own
        sums[occupied] += own * means
        squares[occupied] += own * (moments.variances + means**2)
    kept = counts[:, 0] >= _MIN_COUNT
    means = sums[kept] / counts[kept]
    variances = np.maximum(squares[kept] / counts[kept] - means**2, floor)
    return counts[kept, 0] / counts[kept].sum(), DiagonalGaussians(means, variances)
