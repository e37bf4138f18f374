"""The GMM of clean speech, and its file."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from kaldijud.base import core
from kaldijud.base.errors import InputError, require_path
from kaldijud.base.kernel_types import (
    DiagonalGaussians,
    Environment,
    Floats,
    FullGaussians,
    Mixtures,
)
from kaldijud.compensation.lifted.lift import Lift
from kaldijud.compensation.vts import DiagonalBackground
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.front_end import FrontEnd
from kaldijud.formats.data.feature_config import find_cepstra, read_cepstra
from kaldijud.formats.files import writer
from kaldijud.formats.files.reader import open_object
from kaldijud.formats.files.streams import Filename, open_output
from kaldijud.formats.model.gmm_files import encode_mixtures, read_mixtures
from kaldijud.models.acoustic import Gmm, Model, log_weights
from kaldijud.models.clustering import cluster
from kaldijud.options.settings import LiftedSettings

_MAX_STREAMS = 4
_MODEL_GAUSSIANS = 256
_CENTRED = 0.1  # standard deviations; in plain features, C0 is several from zero
_UNIT_DEVIATION = 0.1


@dataclass(frozen=True, eq=False)
class CleanGmm:
    """A diagonal GMM of clean static features, with or without their deltas."""

    front_end: FrontEnd
    weights: Floats  # (M,)
    gaussians: DiagonalGaussians

    @classmethod
    def load(
        cls,
        path: Filename,
        *,
        mfcc_config: Filename | None = None,
        fbank_config: Filename | None = None,
    ) -> CleanGmm:
        """Reads a Kaldi DiagGmm. The config is that of its features; by default conf/mfcc.conf."""
        return cls.read(require_path(path, "path"), *feature_options(mfcc_config, fbank_config))

    @classmethod
    def read(cls, path: Filename, cepstra: Cepstra, source: str) -> CleanGmm:
        """Kaldi's format states no front end, so the Gaussians tell its deltas and its CMVN."""
        with open_object(path) as reader:
            if reader.peek_token() != "<DiagGMM>":
                cause = f"is not a diagonal GMM: it starts with {reader.token()[:20]!a}"
                raise InputError(path, cause, "Make one with `kaldijud train-gmm`")
            gmm = read_mixtures(reader)
        streams, left_over = divmod(gmm.dimension, cepstra.dimension)
        if left_over or streams > _MAX_STREAMS:
            cause = (
                f"has {gmm.dimension} dimensions, which does not fit "
                f"{cepstra.describe()} ({source})"
            )
            remedy = "Give the features' config, or train the GMM on features like these"
            raise InputError(path, cause, remedy)
        weights = np.exp(gmm.mixtures.log_weights.astype(np.float64))
        weights /= weights.sum()
        means, variances = (array[:, : cepstra.dimension] for array in gmm.gaussians)
        mean = weights @ means
        deviation = np.sqrt(weights @ (variances + (means - mean) ** 2))
        is_centred = bool(np.all(np.abs(mean) < _CENTRED * deviation))
        if is_centred and np.all(np.abs(deviation - 1) < _UNIT_DEVIATION):
            cause = "models features of unit variance, which noise does not add to"
            raise InputError(path, cause, "Train it without --norm-vars")
        front_end = FrontEnd(cepstra, source, norm_means=is_centred, delta_order=streams - 1)
        return cls(front_end, weights, gmm.gaussians)

    @classmethod
    def of_model(cls, model: Model) -> CleanGmm:
        """From a recogniser's own Gaussians, merged, and lifted to statics and deltas."""
        front_end = model.front_end
        if front_end.norm_vars:
            cause = "was trained on features of unit variance, so it makes no GMM for enhancement"
            remedy = "Leave out --method, or give a GMM from `kaldijud train-gmm` with --clean-gmm"
            raise InputError(model.name, cause, remedy)
        if isinstance(model.acoustic, Gmm):
            silence = model.transitions.silence_pdfs
            classes = cluster(model.for_untransformed().gmm, silence, _MODEL_GAUSSIANS)
            weights, gaussians = classes.weights, classes.gaussians
        else:
            weights, gaussians = model.sgmm.ubm_weights, model.sgmm.diagonal_ubm.gaussians
        lifted = Lift.of(front_end, weights, gaussians, LiftedSettings()).with_deltas(
            gaussians, front_end
        )
        return cls(replace(front_end, transform=None), weights / weights.sum(), lifted)

    def save(self, path: Filename) -> None:
        """Writes a binary Kaldi DiagGmm."""
        with open_output(require_path(path, "path")) as stream:
            stream.write(writer.BINARY_MARK)
            stream.writelines(encode_mixtures(Gmm.single(self.weights, self.gaussians)))

    def describe(self) -> str:
        return f"{len(self.weights)} Gaussians; {self.front_end.describe()}"

    @cached_property
    def background(self) -> DiagonalBackground:
        return DiagonalBackground(self.front_end, self.weights, self.gaussians)

    def score(
        self, frames: Floats, environment: Environment, order: int
    ) -> tuple[Floats, FullGaussians]:
        """The (T, M) joint log-probabilities of frames and Gaussians, and the noisy statics."""
        streams = core.compensate_taylor(environment, self.gaussians, order)
        size = self.front_end.cepstra.dimension
        scores = core.score_full(frames[:, :size], streams[0], self._shares)
        for index, stream in enumerate(streams[1:], 1):
            own = frames[:, index * size : (index + 1) * size]
            scores += core.score_full(own, stream, self._shares)
        return scores, streams[0]

    @cached_property
    def _shares(self) -> Mixtures:
        """Each stream carries an equal share of the log weights."""
        return Mixtures.singletons(log_weights(self.weights) / self.front_end.streams)


def feature_options(
    mfcc_config: Filename | None, fbank_config: Filename | None, *, data_dir: Filename | None = None
) -> tuple[Cepstra, str]:
    """How the features were made, and where that came from."""
    if mfcc_config is not None and fbank_config is not None:
        raise InputError("--mfcc-config and --fbank-config", "both are given", "Choose one")
    if fbank_config is not None:
        return read_cepstra(
            Path(require_path(fbank_config, "fbank_config")), is_filterbank=True
        ), f"from {fbank_config}"
    if mfcc_config is not None:
        return read_cepstra(Path(require_path(mfcc_config, "mfcc_config"))), f"from {mfcc_config}"
    data = None if data_dir is None else Path(data_dir)
    cepstra, source = find_cepstra(None, Cepstra.num_ceps, data_dir=data)
    return cepstra, f"{source.partition(';')[0]}; --mfcc-config or --fbank-config changes it"
