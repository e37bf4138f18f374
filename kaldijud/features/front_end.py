"""From static features to what a model sees: normalisation, then deltas or a spliced transform."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.features.cepstra import Cepstra

_log = logging.getLogger(__name__)
_MIN_VARIANCE = 1e-10


class SpeakerMoments(NamedTuple):
    """The mean and standard deviation of a speaker's static features."""

    mean: Floats  # (D,)
    deviation: Floats  # (D,)

    @classmethod
    def from_stats(cls, stats: Floats) -> SpeakerMoments:
        """Converts (2, D + 1) statistics as compute-cmvn-stats writes them."""
        mean, square = stats[:, :-1] / stats[0, -1]
        return cls(mean, np.sqrt(np.maximum(square - mean**2, _MIN_VARIANCE)))

    @classmethod
    def of(cls, utterances: Iterable[Floats]) -> SpeakerMoments:
        return cls.from_stats(np.sum([cmvn_stats(statics) for statics in utterances], axis=0))

    @classmethod
    def of_any(cls, utterances: Iterable[Floats]) -> SpeakerMoments | None:
        stats = [cmvn_stats(statics) for statics in utterances]
        return cls.from_stats(np.sum(stats, axis=0)) if stats else None


def cmvn_stats(statics: Floats) -> Floats:
    values = statics.astype(np.float64)
    return np.array([[*values.sum(axis=0), len(values)], [*(values**2).sum(axis=0), 0]])


def splice(statics: Floats, left: int, right: int) -> Floats:
    """Makes the (T, left + 1 + right, D) windows about the frames, repeating those at the edges."""
    padded = statics.take(np.arange(-left, len(statics) + right), axis=0, mode="clip")
    shape, strides = (len(statics), left + 1 + right, statics.shape[1]), padded.strides
    return np.lib.stride_tricks.as_strided(padded, shape, (strides[0], *strides), writeable=False)


@dataclass(frozen=True, eq=False)
class FrontEnd:
    cepstra: Cepstra
    cepstra_source: str = "the caller"  # for messages: where `cepstra` came from
    norm_means: bool = False
    norm_vars: bool = False
    delta_order: int = 2
    delta_window: int = 2
    splice_context: tuple[int, int] = (4, 4)
    transform: Floats | None = None  # final.mat; where it is given, it takes the place of deltas
    norm_pitch: bool = True  # whether CMVN covers the pitch features too

    @property
    def streams(self) -> int:
        return self.delta_order + 1

    @property
    def dimension(self) -> int:
        if self.transform is not None:
            return len(self.transform)
        return self.streams * self.cepstra.dimension

    @property
    def is_normalised(self) -> Floats:
        """A (D,) mask that is one for each static feature that CMVN covers."""
        return self.norm_means * (1 - self.cepstra.is_pitch * (not self.norm_pitch))

    @property
    def reach(self) -> int:
        """How many frames to either side a feature vector, or its deltas, can depend on."""
        spliced = 0 if self.transform is None else max(self.splice_context)
        return max(self.delta_order * self.delta_window, spliced)

    @cached_property
    def delta_weights(self) -> Floats:
        """The (K, window) weights of each stream on the static frames about the current one."""
        slope = np.arange(-self.delta_window, self.delta_window + 1.0)
        filters = [np.ones(1)]
        for _ in range(self.delta_order):
            filters.append(np.convolve(filters[-1], slope / (slope @ slope)))
        width = len(filters[-1])
        return np.array([np.pad(f, (width - len(f)) // 2) for f in filters], np.float32)

    def with_deltas(self, statics: Floats) -> Floats:
        """Turns (T, D) statics into (T, K D) features, as add-deltas does."""
        half = self.delta_order * self.delta_window
        windows = splice(np.asarray(statics, np.float32), half, half)
        return (self.delta_weights @ windows).reshape(len(statics), -1)

    def project(self, statics: Floats) -> Floats:
        """Turns (T, D) normalised statics into the model's features."""
        if self.transform is None:
            return self.with_deltas(statics)
        spliced = splice(statics, *self.splice_context).reshape(len(statics), -1)
        linear, offset = np.split(self.transform, [spliced.shape[1]], axis=1)
        return np.asarray(spliced @ linear.T + offset.sum(axis=1), np.float32)

    def window_map(self) -> tuple[tuple[int, int], Floats, Floats]:
        """States `project` as its left and right context, an (F, W D) matrix and an offset."""
        if self.transform is None:
            half = self.delta_order * self.delta_window
            linear = np.kron(self.delta_weights, np.eye(self.cepstra.dimension))
            return (half, half), linear, np.zeros(len(linear))
        size = (sum(self.splice_context) + 1) * self.cepstra.dimension
        linear, offset = np.split(self.transform.astype(np.float64), [size], axis=1)
        return self.splice_context, linear, offset.sum(axis=1)

    def normalise(self, statics: Floats, speaker: SpeakerMoments | None) -> Floats:
        """Applies CMVN as apply-cmvn does, with the utterance's moments if there is no speaker."""
        if not self.norm_means:
            return statics
        mean, deviation = speaker or SpeakerMoments.of([statics])
        normalised = (statics - mean) / (deviation if self.norm_vars else 1)
        return np.where(self.is_normalised, normalised, statics).astype(np.float32)

    def features(self, statics: Floats, speaker: SpeakerMoments | None = None) -> Floats:
        """The features that Kaldi's own steps give the model."""
        return self.project(self.normalise(statics, speaker))

    def warn_if_contradicted(self, statics: Floats, source: object) -> None:
        """Warns if (N, D) frames, or the means of a model without CMVN, do not fit the options."""
        if evidence := self.cepstra.contradiction(statics):
            message = "%s: %s, but the front end makes %s (%s). Check them, and --mfcc-config."
            _log.warning(message, source, evidence, self.cepstra.describe(), self.cepstra_source)

    def describe(self) -> str:
        return f"{self.cepstra.describe()} ({self.cepstra_source}); {self.describe_processing()}"

    def describe_processing(self) -> str:
        normalised = "means and variances" if self.norm_vars else "means"
        last = f"deltas of order {self.delta_order}"
        if self.transform is not None:
            last = f"{sum(self.splice_context) + 1} frames spliced to {self.dimension} dimensions"
        normalisation = f"speaker {normalised} normalised" if self.norm_means else "no CMVN"
        if self.norm_means and not self.norm_pitch:
            normalisation += ", but not those of pitch"
        return f"{normalisation}; {last}"
