"""Methods that compensate a window of static frames (van Dalen and Gales 2010, sections 3 and 7).

VTS estimates the noise, and picks the pdfs that are worth more work in the last pass.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from kaldijud.base import core
from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import DiagonalGaussians, Floats, FullGaussians, Ints, Mixtures
from kaldijud.compensation.interface import Background, Compensation, Scorer
from kaldijud.compensation.vts import Vts
from kaldijud.compensation.windows.kernel_types import WindowEnvironment
from kaldijud.compensation.windows.speech import WindowSpeech
from kaldijud.features.front_end import splice
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece
from kaldijud.options.sampling import SamplingOptions

_BLOCK_GAUSSIANS = 512  # A large model's full covariances would not fit in memory all at once.
Noisy = tuple[Floats, Floats, Mixtures]  # the means, spreads and mixtures of noisy Gaussians


def _in_blocks(mixtures: Mixtures, pdfs: Ints) -> Iterator[tuple[Ints, Mixtures]]:
    """Yields the Gaussians and the mixtures of a few pdfs at a time."""
    sizes, owners = np.diff(mixtures.offsets), mixtures.owners()
    count = min(-(-sizes[pdfs].sum() // _BLOCK_GAUSSIANS), len(pdfs))
    for block in np.array_split(pdfs, count):
        chosen = np.flatnonzero(np.isin(owners, block))
        yield chosen, Mixtures(mixtures.log_weights[chosen], np.cumsum([0, *sizes[block]]))


class WindowCompensation(Compensation):
    """Without statistics, each Gaussian's window is inferred from the Gaussian itself."""

    takes_statistics: ClassVar[bool]
    has_stripes: ClassVar[bool] = False  # whether it can keep only the stripes of a covariance

    def __init__(self, model: Model, options: SamplingOptions) -> None:
        super().__init__(model, options)
        self._can_stripe = self.has_stripes and model.front_end.transform is None
        if options.covariance == "striped" and not self._can_stripe:
            cause = "striped is for --method evts, on a model with no LDA transform"
            raise InputError("--covariance", cause, "Choose full or diagonal")
        self.is_full = options.covariance == "full"
        self.speech = self._speech()
        self._vts = Vts(self.speech.delta_model, options)

    @classmethod
    def objection(cls, model: Model) -> str | None:
        return None if cls.takes_statistics else super().objection(model)

    def _speech(self) -> WindowSpeech:
        remedy = "Make the file with `kaldijud train-extended` and this model"
        if self.model.extended is None:
            if self.takes_statistics and not self._can_stripe:
                raise InputError("--extended-stats", "is needed by this method and model", remedy)
            return WindowSpeech.inferred(self.model)
        try:
            with np.errstate(invalid="raise"):
                return WindowSpeech.trained(self.model, self.model.extended)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            source = self.options.extended_stats
            raise InputError(source, "has impossible covariances", remedy) from error

    @property
    def background(self) -> Background:
        return self._vts.background

    def compensate(self, piece: Piece, noise: NoiseModel) -> Scorer:
        return self._vts.compensate(piece, noise)

    @abstractmethod
    def noisy(self, environment: WindowEnvironment, chosen: Ints, mixtures: Mixtures) -> Noisy:
        """Returns what replaces these mixtures of the chosen Gaussians in noise."""

    def environment(self, noise: NoiseModel) -> WindowEnvironment:
        speech = self.speech
        return WindowEnvironment.of(noise, self.model.front_end, speech.map, speech.frames)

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
        """Returns the (T, F) features of the noisy statics, whose mean the channel has absorbed."""
        front_end = self.model.front_end
        if front_end.transform is None:
            return noise.scaled(piece.frames(front_end))
        statics, own = piece.with_context(front_end.reach)
        windows = splice(noise.scaled(statics), *front_end.splice_context)[own]
        return np.asarray(windows.reshape(len(piece), -1) @ self.speech.map.transform.T)

    def _score(self, piece: Piece, noise: NoiseModel, pdfs: Ints) -> Floats:
        """Returns the (T, len(pdfs)) scores of these pdfs under the method's own Gaussians."""
        frames, environment = self._frames(piece, noise), self.environment(noise)
        blocks = []
        for chosen, clean in _in_blocks(self.model.gmm.mixtures, pdfs):
            means, spreads, mixtures = self.noisy(environment, chosen, clean)
            if self.is_full:
                blocks.append(core.score_full(frames, FullGaussians(means, spreads), mixtures))
            else:
                noisy = DiagonalGaussians(means, spreads)
                blocks.append(core.score_diagonal(frames, noisy, mixtures))
        return np.concatenate(blocks, axis=1)
