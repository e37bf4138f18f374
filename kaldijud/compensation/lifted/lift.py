"""From a model's features back to the window of static frames that they were made of.

The model sees z = A w + b of a window w: deltas, or spliced frames through final.mat and a
speaker's transform. What A drops is taken not to depend on the state, as LDA assumes. If windows
have covariance C, then given z a window has the mean w0 + K z, with K = C A' (A C A')^-1, and the
covariance C - K A C. Shapes: W frames in a window, and L = W B log mel energies.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import DiagonalGaussians, Floats
from kaldijud.base.products import times
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.front_end import FrontEnd, splice
from kaldijud.options.settings import LiftedSettings

_ROUGH_SHARE = 0.2  # of the variance, where that is normalised
_MAX_LOG_ROOT = 40.0
_MIN_VARIANCE = 1e-6


def lags(width: int) -> Floats:
    """Returns the (W, W) distances between the frames of a window."""
    return np.abs(np.subtract.outer(np.arange(width), np.arange(width))).astype(np.float64)


def amplitudes(log_energies: Floats) -> Floats:
    """Returns e^(x/2), which is how the kernels take energies."""
    halves = np.clip(0.5 * log_energies, -_MAX_LOG_ROOT, _MAX_LOG_ROOT)
    return np.asarray(np.exp(halves, dtype=np.float32))


@dataclass(frozen=True, eq=False)
class Lift:
    settings: LiftedSettings
    cepstra: Cepstra
    context: tuple[int, int]
    projection: Floats  # (F, W D): A
    offset: Floats  # (F,): b
    gain: Floats  # (W D, F): K
    origin: Floats  # (W D,): w0
    residual: Floats  # (W D, W D)

    @classmethod
    def of(
        cls,
        front_end: FrontEnd,
        weights: Floats,
        speech: DiagonalGaussians,
        settings: LiftedSettings,
    ) -> Lift:
        """Returns the lift of a model whose features have this mixture over all speech.

        C needs no data: it is a smooth process as wide as the model says, plus the roughness that
        any spectrum has from one frame to the next.
        """
        mean = weights @ speech.means.astype(np.float64) / weights.sum()
        gaps = speech.means - mean
        scatter = (weights * gaps.T) @ gaps + np.diag(weights @ speech.variances)
        cepstra, (context, projection, offset) = front_end.cepstra, front_end.window_map()
        width = sum(context) + 1
        of_steady = projection.reshape(len(projection), width, -1).sum(axis=1)
        seen = of_steady.T @ np.linalg.inv(scatter / weights.sum())
        spread = np.linalg.pinv(seen @ of_steady, hermitian=True)
        centre = np.tile(spread @ seen @ (mean - offset), width)

        rough = settings.roughness * cepstra.frame_covariance
        if front_end.norm_vars:
            deviations = np.sqrt(rough.diagonal() / _ROUGH_SHARE)
            rough = rough / np.outer(deviations, deviations)
        distances = lags(width) / settings.speech_frames
        windows = np.kron((1 + distances) * np.exp(-distances), spread)
        windows += np.kron(settings.rough_correlation ** lags(width), rough)
        inverse = np.linalg.pinv(projection @ windows @ projection.T, hermitian=True)
        gain = windows @ projection.T @ inverse
        origin = centre - gain @ (projection @ centre + offset)
        residual = windows - gain @ projection @ windows
        residual = (residual + residual.T) / 2
        return cls(settings, cepstra, context, projection, offset, gain, origin, residual)

    @property
    def width(self) -> int:
        return sum(self.context) + 1

    def transformed(self, transform: Floats) -> Lift:
        """Returns the lift with a speaker's (F, F + 1) transform between features and model."""
        linear, offset = transform[:, :-1].astype(np.float64), transform[:, -1]
        gain = self.gain @ np.linalg.inv(linear)
        return replace(
            self,
            projection=linear @ self.projection,
            offset=linear @ self.offset + offset,
            gain=gain,
            origin=self.origin - gain @ offset,
        )

    def scaled(self, scale: Floats) -> Lift:
        """Returns the lift with the statics divided by a (D,) scale, as CMVN divides them."""
        each = np.tile(scale, self.width)
        return replace(
            self,
            projection=self.projection / each,
            gain=self.gain * each[:, None],
            origin=self.origin * each,
            residual=self.residual * np.outer(each, each),
        )

    @cached_property
    def channel_jacobian(self) -> Floats:
        """The (F, D) Jacobian of the features in a change that all static frames share."""
        return np.asarray(self._by_frame.sum(axis=1))

    @cached_property
    def from_energies(self) -> Floats:
        """The (L, F) map from a window's log mel energies to the features."""
        by_bin = self._by_frame @ self.cepstra.dct
        return np.ascontiguousarray(by_bin.reshape(len(self.offset), -1).T, np.float32)

    @cached_property
    def through_bins(self) -> Floats:
        """The (W, B, D F) effect of each static of a frame on each feature, by way of each bin."""
        by_bin = self.from_energies.reshape(self.width, -1, 1, len(self.offset))
        return (by_bin * self.cepstra.inverse_dct[:, :, None]).reshape(*by_bin.shape[:2], -1)

    def through_window(self, shares: Floats) -> Floats:
        """Returns P', the (G, W D, F) Jacobians in the noise's window, for its (G, L) shares."""
        by_frame = shares.reshape(len(shares), self.width, -1).swapaxes(0, 1).copy()
        found = times(by_frame, self.through_bins).swapaxes(0, 1)
        return found.reshape(len(shares), -1, len(self.offset))

    def centre_frame(self, window: Floats) -> Floats:
        return np.asarray(window.reshape(self.width, -1)[self.context[0]])

    def with_deltas(self, gaussians: DiagonalGaussians, front_end: FrontEnd) -> DiagonalGaussians:
        """Returns the Gaussians of statics and deltas that these Gaussians of features imply."""
        if front_end.transform is None:
            return gaussians
        # The window may be narrower than the deltas, so its edges are repeated.
        half = front_end.delta_weights.shape[1] // 2
        places = np.clip(np.arange(-half, half + 1) + self.context[0], 0, self.width - 1)
        weights = front_end.delta_weights @ np.eye(self.width)[places]
        to_deltas = np.kron(weights, np.eye(self.cepstra.dimension))
        gain = to_deltas @ self.gain
        means = gaussians.means @ gain.T + to_deltas @ self.origin
        rest = np.diag(to_deltas @ self.residual @ to_deltas.T) + _MIN_VARIANCE
        variances = gaussians.variances @ (gain**2).T + rest
        return DiagonalGaussians(means.astype(np.float32), variances.astype(np.float32))

    def features(self, statics: Floats) -> Floats:
        """Maps (T, D) statics to the model's (T, F) features."""
        windows = splice(statics, *self.context).reshape(len(statics), -1)
        projection, offset = self._to_features
        return times(windows, projection) + offset

    def inverse_amplitudes(self, means: Floats) -> Floats:
        """Returns e^(-x/2) for the (M, L) log mel energies x of the windows of (M, F) means."""
        return core.mapped_amplitudes(means, *self._to_energies)

    @property
    def _by_frame(self) -> Floats:
        return self.projection.reshape(len(self.offset), self.width, -1)

    @cached_property
    def _to_features(self) -> tuple[Floats, Floats]:
        return self.projection.T.astype(np.float32, order="C"), self.offset.astype(np.float32)

    @cached_property
    def _to_energies(self) -> tuple[Floats, Floats]:
        windows = np.vstack([self.gain.T, self.origin]).reshape(-1, self.cepstra.dimension)
        energies = -(windows @ self.cepstra.inverse_dct.T).reshape(len(self.offset) + 1, -1)
        return energies[:-1].astype(np.float32), energies[-1].astype(np.float32)
