"""Each Gaussian's moments over a window of static frames, gathered from aligned clean speech."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kaldijud.base import core
from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.base.parallel import ordered_map
from kaldijud.base.progress import Tally, counting
from kaldijud.features.front_end import splice
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.model.alignments import Alignments
from kaldijud.models.acoustic import Gmm, Model
from kaldijud.models.extended import ExtendedStats
from kaldijud.models.utterance import Utterance


@dataclass(frozen=True, eq=False)
class _Sums:
    """What a batch adds to the Gaussians that it occupies."""

    occupied: Ints
    counts: Floats
    first: Floats  # (occupied, W, D)
    second: Floats  # (occupied, D, W, W)
    scatter: Floats  # (W D, W D)


def outer_stripes(windows: Floats) -> Floats:
    """(..., W, D) to (..., D, W, W)"""
    stripes = windows.swapaxes(-1, -2)
    return stripes[..., None] * stripes[..., None, :]


def _gather(model: Model, utterances: Sequence[Utterance]) -> _Sums:
    front_end, gmm = model.front_end, model.gmm
    statics = [front_end.normalise(u.statics, u.moments) for u in utterances]
    posteriors, _ = core.aligned_posteriors(
        np.concatenate([front_end.project(s) for s in statics]),
        np.concatenate([u.alignment for u in utterances if u.alignment is not None]),
        gmm.gaussians,
        gmm.mixtures,
    )
    windows = np.concatenate([splice(s, front_end.reach, front_end.reach) for s in statics])
    found = [
        core.gather_full_moments(stripe, posteriors, gmm.num_gaussians)
        for stripe in np.moveaxis(windows, 2, 0)
    ]
    occupied, counts = found[0][0], found[0][1].astype(np.float64)
    means = np.stack([moments.means for *_, moments in found], axis=2, dtype=np.float64)
    stripes = np.stack([moments.covariances for *_, moments in found], axis=1)
    second = counts[:, None, None, None] * (stripes + outer_stripes(means))
    flat = windows.reshape(len(windows), -1).astype(np.float64)
    return _Sums(occupied, counts, counts[:, None, None] * means, second, flat.T @ flat)


class _Accumulator:
    def __init__(self, model: Model) -> None:
        self._offsets = model.gmm.mixtures.offsets
        count, width = model.gmm.num_gaussians, 2 * model.front_end.reach + 1
        statics = model.front_end.cepstra.dimension
        self._counts, self._first = np.zeros(count), np.zeros((count, width, statics))
        self._second = np.zeros((count, statics, width, width))
        self._scatter = np.zeros((width * statics, width * statics))

    def add(self, sums: _Sums) -> None:
        self._counts[sums.occupied] += sums.counts
        self._first[sums.occupied] += sums.first
        self._second[sums.occupied] += sums.second
        self._scatter += sums.scatter

    def finish(self) -> ExtendedStats:
        counts = np.maximum(self._counts, 1e-30)
        means = self._first / counts[:, None, None]
        stripes = self._second / counts[:, None, None, None] - outer_stripes(means)
        between = self._first.reshape(len(means), -1).T @ means.reshape(len(means), -1)
        pooled = (self._scatter - between) / counts.sum()
        return ExtendedStats(self._offsets, self._counts, means, stripes, pooled)


def train_extended(
    model: Model, data_dir: Path, ali_dir: Path, jobs: int = 1
) -> tuple[ExtendedStats, Tally]:
    """The data should be the clean speech that the model was trained on."""
    if not isinstance(model.acoustic, Gmm):
        cause = "is an SGMM, and extended statistics are for a GMM's Gaussians"
        raise InputError(model.name, cause, "Give a GMM, or decode with --method jud")
    data, alignments = DataDir(data_dir, model.front_end), Alignments(ali_dir, model)

    def work(keys: list[str]) -> tuple[_Sums | None, int, list[UtteranceError]]:
        loaded, failures = data.load(keys, with_moments=True)
        aligned = alignments.attach_all(loaded, failures)
        return _gather(model, aligned) if aligned else None, len(aligned), failures

    total = _Accumulator(model)
    with counting(data_dir, len(data.keys)) as tally:
        for sums, done, failures in ordered_map(work, data.batches(), jobs):
            if sums is not None:
                total.add(sums)
                tally.succeed(done)
            tally.fail(failures)
    return total.finish(), tally
