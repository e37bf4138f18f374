"""Reference models from stereo data: the same frames, clean and noisy (Liao and Gales 2006).

The clean frames decide which Gaussians are occupied, and the noisy ones where those move to.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import DiagonalGaussians, Floats, Ints
from kaldijud.base.progress import Tally, counting
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.files.output_dirs import model_directory
from kaldijud.formats.model.alignments import Alignments
from kaldijud.formats.model.gmm_files import write_gmm_model
from kaldijud.formats.model.model_dir import FRONT_END_FILES, load_model
from kaldijud.models.acoustic import Gmm, Model
from kaldijud.models.clustering import cluster

_MIN_FRAMES = 10  # as in gmm-est
_VARIANCE_FLOOR = 1e-3  # of the clean variance


class JointGaussians(NamedTuple):
    clean: DiagonalGaussians
    noisy: DiagonalGaussians
    covariances: Floats  # (M, F): of each clean feature with its noisy one


@dataclass(frozen=True, eq=False)
class StereoStatistics:
    """For each Gaussian or class, the sums of [clean; noisy; noisy - clean] and of its squares."""

    counts: Floats  # (M,)
    sums: Floats  # (M, 2, 3 F)

    @classmethod
    def empty(cls, gmm: Gmm) -> StereoStatistics:
        return cls(np.zeros(gmm.num_gaussians), np.zeros((gmm.num_gaussians, 2, 3 * gmm.dimension)))

    def add(self, gmm: Gmm, clean: Floats, noisy: Floats, alignment: Ints) -> None:
        posteriors, _ = core.aligned_posteriors(clean, alignment, gmm.gaussians, gmm.mixtures)
        frames = np.hstack([clean, noisy, noisy - clean])
        occupied, moments = core.gather_moments(frames, posteriors, gmm.num_gaussians)
        counts, means, variances = (array.astype(np.float64) for array in moments)
        self.counts[occupied] += counts
        self.sums[occupied] += counts[:, None, None] * np.stack([means, variances + means**2], 1)

    def pooled(self, classes: Ints) -> StereoStatistics:
        """Each Gaussian gets its class's statistics, or everyone's where those are too few."""
        sums = np.zeros_like(self.sums)
        np.add.at(sums, classes, self.sums)
        counts = np.bincount(classes, self.counts, len(sums)).astype(np.float64)
        is_rare = counts < _MIN_FRAMES
        counts[is_rare], sums[is_rare] = self.counts.sum(), self.sums.sum(axis=0)
        return StereoStatistics(counts[classes], sums[classes])

    def joint(self) -> JointGaussians:
        means, squares = self.sums.swapaxes(0, 1) / np.maximum(self.counts, 1e-30)[:, None]
        clean, noisy, differences = map(
            DiagonalGaussians, np.hsplit(means, 3), np.hsplit(squares - means**2, 3)
        )
        covariances = (clean.variances + noisy.variances - differences.variances) / 2
        return JointGaussians(clean, noisy, covariances)


def stereo_jud(model: Model, statistics: StereoStatistics, num_classes: int) -> Gmm:
    """Each Gaussian through the diagonal JUD transform of its class's joint distribution."""
    classes = cluster(model.gmm, model.transitions.silence_pdfs, num_classes).of_gaussian
    clean, noisy, covariances = statistics.pooled(classes).joint()
    means, variances = model.gmm.gaussians
    scales = covariances / np.maximum(clean.variances, _VARIANCE_FLOOR * variances)
    biases = np.maximum(noisy.variances - scales * covariances, 0)
    noisy_means = noisy.means + scales * (means - clean.means)
    return _with_gaussians(model.gmm, noisy_means, scales**2 * variances + biases)


def single_pass_retraining(model: Model, statistics: StereoStatistics, num_classes: int) -> Gmm:
    """Each Gaussian takes its noisy frames' moments. One with too few goes through JUD."""
    own, predicted = statistics.joint().noisy, stereo_jud(model, statistics, num_classes).gaussians
    is_seen = statistics.counts[:, None] >= _MIN_FRAMES
    means, variances = (np.where(is_seen, *pair) for pair in zip(own, predicted, strict=True))
    return _with_gaussians(model.gmm, means, variances)


ESTIMATORS = {"spr": single_pass_retraining, "jud": stereo_jud}


def _with_gaussians(gmm: Gmm, means: Floats, variances: Floats) -> Gmm:
    floored = np.maximum(variances, _VARIANCE_FLOOR * gmm.gaussians.variances)
    return Gmm(
        DiagonalGaussians(means.astype(np.float32), floored.astype(np.float32)), gmm.mixtures
    )


def train_stereo(
    clean_dir: Path,
    noisy_dir: Path,
    ali_dir: Path,
    model_dir: Path,
    out_dir: Path,
    *,
    method: str,
    num_classes: int,
    mfcc_config: Path | None,
) -> Tally:
    model = load_model(model_dir, mfcc_config=mfcc_config, data_dir=clean_dir)
    if not isinstance(model.acoustic, Gmm):
        raise InputError(model.name, "is not a GMM", "Give a diagonal GMM's directory")
    if out_dir.resolve() == ali_dir.resolve():
        raise InputError(out_dir, "is an input, whose model would be lost", "Write to another")
    clean, noisy = (DataDir(path, model.front_end) for path in (clean_dir, noisy_dir))
    alignments = Alignments(ali_dir, model)
    carried = (*FRONT_END_FILES, "tree", "phones.txt", "final.occs")
    with model_directory(out_dir, model.directory, carried):
        statistics, tally = gather_stereo(model, clean, noisy, alignments)
        gmm = ESTIMATORS[method](model, statistics, num_classes)
        write_gmm_model(out_dir / "final.mdl", model.transitions, gmm)
    return tally


def gather_stereo(
    model: Model, clean: DataDir, noisy: DataDir, alignments: Alignments
) -> tuple[StereoStatistics, Tally]:
    """Over the utterances of `noisy`, each of which `clean` has under the same key."""
    if not any(key in clean.speaker_of for key in noisy.keys):
        cause = f"shares no utterance with {clean.path}"
        raise InputError(noisy.path, cause, "Give the same utterances, under the same keys")
    statistics = StereoStatistics.empty(model.gmm)
    with counting(noisy.path, len(noisy.keys)) as tally:
        for key in noisy.keys:
            try:
                pair = [_features(model, data, key) for data in (clean, noisy)]
                alignment = alignments.pdfs(key)
                if not len(pair[0]) == len(pair[1]) == len(alignment):
                    cause = (
                        f"has {len(pair[0])} clean frames, {len(pair[1])} noisy ones and "
                        f"{len(alignment)} aligned ones"
                    )
                    raise UtteranceError(key, cause, "Give data that agree frame for frame")
            except UtteranceError as error:
                tally.fail([error])
                continue
            statistics.add(model.gmm, pair[0], pair[1], alignment)
            tally.succeed()
    return statistics, tally


def _features(model: Model, data: DataDir, key: str) -> Floats:
    if key not in data.speaker_of:
        raise UtteranceError(key, f"is not in {data.path}", "Give both directories the same keys")
    return model.front_end.features(data.statics(key), data.moments(data.speaker_of[key]))
