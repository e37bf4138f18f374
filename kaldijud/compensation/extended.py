"""Methods that compensate a window of static frames (van Dalen and Gales 2010, sections 3 and 7).

VTS estimates the noise, and picks the pdfs that are worth more work in the last pass.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from kaldijud.base import core
from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import DiagonalGaussians, Floats, FullGaussians, Ints, Mixtures
from kaldijud.compensation.interface import Background, Compensation, Scorer
from kaldijud.compensation.vts import Vts
from kaldijud.compensation.windows.kernel_types import WindowEnvironment, WindowPoints
from kaldijud.compensation.windows.noise import window_environment
from kaldijud.compensation.windows.points import window_points
from kaldijud.compensation.windows.speech import WindowSpeech
from kaldijud.features.front_end import splice
from kaldijud.formats.model.stats_file import RETRAIN, read_stats
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseModel
from kaldijud.models.utterance import Piece
from kaldijud.options import Options

_EM_PRIOR_SAMPLES = 500.0  # Few samples cannot fill a covariance, so each leans on its last value.
_RUN_GAUSSIANS = 512  # A large model's full covariances would not fit in memory all at once.


def _trained_speech(model: Model, path: Path) -> WindowSpeech:
    try:
        with np.errstate(invalid="raise"):
            return WindowSpeech.trained(model, read_stats(path, model))
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise InputError(path, "has impossible covariances", RETRAIN) from error


def _runs(mixtures: Mixtures, pdfs: Ints) -> Iterator[tuple[Ints, Mixtures]]:
    """A few of the pdfs at a time: their Gaussians, and their mixtures of those."""
    sizes, owners = np.diff(mixtures.offsets), mixtures.owners()
    count = min(-(-sizes[pdfs].sum() // _RUN_GAUSSIANS), len(pdfs))
    for run in np.array_split(pdfs, count):
        chosen = np.flatnonzero(np.isin(owners, run))
        yield chosen, Mixtures(mixtures.log_weights[chosen], np.cumsum([0, *sizes[run]]))


class WindowCompensation(Compensation):
    """Without statistics, each Gaussian's window is inferred from the Gaussian itself."""

    default_phase_factor = Vts.default_phase_factor
    takes_statistics: ClassVar[bool]

    def __init__(self, model: Model, options: Options) -> None:
        super().__init__(model, options)
        self.covariance = self._covariance()
        self.is_full = self.covariance == "full"
        self.speech = self._speech()
        self._vts = Vts(self.speech.delta_model, options)

    @classmethod
    def objection(cls, model: Model) -> str | None:
        return None if cls.takes_statistics else super().objection(model)

    def _covariance(self) -> str:
        if self.options.covariance == "striped":
            cause = "striped is for --method evts, on a model with no LDA transform"
            raise InputError("--covariance", cause, "Choose full or diagonal")
        return self.options.covariance or "full"

    def _speech(self) -> WindowSpeech:
        if not self.takes_statistics:
            return WindowSpeech.inferred(self.model)
        if self.options.extended_stats is None:
            remedy = "Make the file with `kaldijud train-extended`"
            raise InputError("--extended-stats", "is needed by this method and model", remedy)
        return _trained_speech(self.model, self.options.extended_stats)

    @property
    def background(self) -> Background:
        return self._vts.background

    def compensate(self, piece: Piece, noise: NoiseModel) -> Scorer:
        return self._vts.compensate(piece, noise)

    @abstractmethod
    def noisy_mixtures(
        self, environment: WindowEnvironment, chosen: Ints, mixtures: Mixtures
    ) -> tuple[Floats, Floats, Mixtures]:
        """The means, covariances and mixtures that replace mixtures of the chosen Gaussians."""

    def environment(self, noise: NoiseModel) -> WindowEnvironment:
        return window_environment(noise, self.model.front_end, self.speech.map, self.speech.frames)

    def log_likelihoods(self, piece: Piece, noise: NoiseModel) -> Floats:
        scores = self.compensate(piece, noise).log_likelihoods()
        best = scores.argmax(axis=1)
        frames = np.arange(len(scores))
        scores -= scores[frames, best][:, None]
        survives = scores.max(axis=0) >= -self.options.state_beam
        refined = self._score(piece, noise, np.flatnonzero(survives))
        # The others stay as far behind VTS's best pdf as they were.
        scores += refined[frames, (np.cumsum(survives) - 1)[best]][:, None]
        scores[:, survives] = refined
        return scores

    def _frames(self, piece: Piece, noise: NoiseModel) -> Floats:
        """(T, F): the window map of the noisy statics, whose mean the channel has absorbed."""
        front_end = self.model.front_end
        if front_end.transform is None:
            return noise.scaled(piece.frames(front_end))
        statics, own = piece.with_context(front_end.reach)
        windows = splice(noise.scaled(statics), *front_end.splice_context)[own]
        return np.asarray(windows.reshape(len(piece), -1) @ self.speech.map.transform.T)

    def _score(self, piece: Piece, noise: NoiseModel, pdfs: Ints) -> Floats:
        """(T, len(pdfs))"""
        frames, environment = self._frames(piece, noise), self.environment(noise)
        blocks = []
        for chosen, clean in _runs(self.model.gmm.mixtures, pdfs):
            means, spreads, mixtures = self.noisy_mixtures(environment, chosen, clean)
            if self.is_full:
                blocks.append(core.score_full(frames, FullGaussians(means, spreads), mixtures))
            else:
                noisy = DiagonalGaussians(means, spreads)
                blocks.append(core.score_diagonal(frames, noisy, mixtures))
        return np.concatenate(blocks, axis=1)


class ExtendedVts(WindowCompensation):
    takes_statistics = True

    def log_likelihoods(self, piece: Piece, noise: NoiseModel) -> Floats:
        if self.covariance != "striped":
            return super().log_likelihoods(piece, noise)
        # So cheap that a pass of VTS to choose the pdfs would not pay.
        noisy = core.striped_vts(self.environment(noise), self.speech.gaussians)
        return core.score_striped(self._frames(piece, noise), *noisy, self.model.gmm.mixtures)

    def _covariance(self) -> str:
        if self.model.front_end.transform is not None:
            return super()._covariance()
        default = "striped" if self.options.extended_stats is None else "full"
        return self.options.covariance or default

    def _speech(self) -> WindowSpeech:
        if self.options.extended_stats is None and self.model.front_end.transform is None:
            return WindowSpeech.inferred(self.model)
        return super()._speech()

    def noisy_mixtures(
        self, environment: WindowEnvironment, chosen: Ints, mixtures: Mixtures
    ) -> tuple[Floats, Floats, Mixtures]:
        speech = self.speech.gaussians
        return *core.window_vts(environment, speech, chosen, self.is_full), mixtures


class Dpmc(WindowCompensation):
    takes_statistics = False

    @cached_property
    def _points(self) -> WindowPoints:
        _, width, statics = self.speech.gaussians.means.shape
        return window_points(
            width * statics + len(self.speech.map.transform),
            width * statics,
            np.tile(self.model.front_end.cepstra.phase_variance, width),
            self.options.samples,
            self.options.seed,
        )

    def points(self, environment: WindowEnvironment) -> WindowPoints:
        if environment.frame.phase_variance.any():
            return self._points
        return self._points._replace(phase=np.zeros_like(self._points.phase))

    def noisy_mixtures(
        self, environment: WindowEnvironment, chosen: Ints, mixtures: Mixtures
    ) -> tuple[Floats, Floats, Mixtures]:
        speech, points = self.speech.gaussians, self.points(environment)
        return *core.window_dpmc(environment, speech, chosen, self.is_full, points), mixtures


class Idpmc(Dpmc):
    def noisy_mixtures(
        self, environment: WindowEnvironment, chosen: Ints, mixtures: Mixtures
    ) -> tuple[Floats, Floats, Mixtures]:
        return core.window_idpmc(
            environment,
            self.speech.gaussians,
            chosen,
            self.is_full,
            self.points(environment),
            mixtures,
            self.options.extra_components,
            1 if self.options.em_iterations is None else self.options.em_iterations,
            _EM_PRIOR_SAMPLES,
        )


class ExtendedDpmc(Dpmc):
    takes_statistics = True


class ExtendedIdpmc(Idpmc):
    takes_statistics = True
