"""Noise models, and how the kernels see them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Environment, Floats
from kaldijud.features.front_end import FrontEnd
from kaldijud.models.room import Drift, Room

PROCESSES = 3  # of which the default method makes the noise: fast, slow and nearly constant
_MIN_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """Gaussian additive noise and a fixed channel, in the units of the static features.

    For a model trained with speaker normalisation, the channel includes the speaker's clean mean.
    """

    additive_mean: Floats  # (D,)
    channel_mean: Floats  # (D,)
    additive_variance: Floats  # (F,): statics, deltas, ...
    phase_factor: float = 0.0
    random_phase: bool = False  # the phase factor varies about that mean, as the mel filters imply
    speech_scale: Floats | None = None  # (D,): the clean deviation that variance normalisation took
    # Only the default method has the rest.
    fluctuations: Floats | None = None  # (3, D, D): the covariance of each of the PROCESSES
    room: Room | None = None  # whose late reverberation adds to the noise
    drift: Drift | None = None

    def environment(self, front_end: FrontEnd) -> Environment:
        """Returns the noise in the model's units. `scaled` takes frames to the same units."""
        cepstra = front_end.cepstra
        # A phase factor is nearly independent from frame to frame.
        stream_gains = (front_end.delta_weights**2).sum(axis=1) * self.random_phase
        scale = np.ones(cepstra.dimension) if self.speech_scale is None else self.speech_scale
        return Environment(
            dct=cepstra.dct / scale[:, None],
            inverse_dct=cepstra.inverse_dct * scale,
            phase_factor=self.phase_factor,
            phase_variance=np.outer(stream_gains, cepstra.phase_variance),
            additive_mean=self.additive_mean / scale,
            channel_mean=self.channel_mean / scale,
            additive_variance=self.scaled(self.scaled(self.additive_variance)),
        )

    def scaled(self, frames: Floats) -> Floats:
        """Returns (..., F) features in the model's units."""
        if self.speech_scale is None:
            return frames
        streams = frames.shape[-1] // len(self.speech_scale)
        return frames / np.tile(self.speech_scale, streams).astype(frames.dtype)

    def log_jacobian(self) -> float:
        """Returns what `scaled` adds to the log-likelihood of each frame."""
        if self.speech_scale is None:
            return 0.0
        streams = len(self.additive_variance) // len(self.speech_scale)
        return -streams * float(np.log(self.speech_scale).sum())


class NoiseMixture(NamedTuple):
    """Noise that is drawn from one of several Gaussians at each frame. They share the channel."""

    weights: Floats
    components: tuple[NoiseModel, ...]

    @classmethod
    def of(cls, noise: NoiseModel) -> NoiseMixture:
        return cls(np.ones(1), (noise,))

    @property
    def dominant(self) -> NoiseModel:
        return self.components[int(np.argmax(self.weights))]

    def mix(self, log_likelihoods: Iterable[Floats]) -> Floats:
        """Returns the mixture's scores, given those of its components, which it overwrites."""
        total = None
        for weight, component, scores in zip(*self, log_likelihoods, strict=True):
            if offset := np.float32(np.log(weight) + component.log_jacobian()):
                scores += offset
            total = scores if total is None else np.logaddexp(total, scores, out=total)
        assert total is not None
        return total

    def shares(self, log_likelihoods: Sequence[Floats]) -> Floats:
        """Returns (components, T) posteriors, from each one's (T,) scores. Tiny ones become 0."""
        scores = np.log(self.weights)[:, None] + log_likelihoods
        shares = np.exp(scores - np.logaddexp.reduce(scores, axis=0))
        return np.where(shares < _MIN_SHARE, 0, shares)


@dataclass(frozen=True, eq=False)
class NoiseEstimate:
    """The noise through one utterance: spans[i] holds from frame starts[i] to the next start."""

    starts: tuple[int, ...]
    spans: tuple[NoiseMixture, ...]

    @classmethod
    def steady(cls, noise: NoiseModel) -> NoiseEstimate:
        return cls((0,), (NoiseMixture.of(noise),))

    @property
    def is_plain(self) -> bool:
        """Whether it has only what the papers' methods estimate."""
        return all(span.dominant.fluctuations is None for span in self.spans)

    @property
    def room(self) -> Room | None:
        """The room, which all its spans share."""
        return self.spans[0].dominant.room

    def with_phase_factor(self, phase_factor: float) -> NoiseEstimate:
        spans = (
            NoiseMixture(weights, tuple(replace(c, phase_factor=phase_factor) for c in components))
            for weights, components in self.spans
        )
        return NoiseEstimate(self.starts, tuple(spans))
