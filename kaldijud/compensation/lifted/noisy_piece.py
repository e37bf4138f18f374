"""A piece of an utterance, with the noise about each of its frames.

With S the noise's share of each energy in a window, the features follow the noise's window by
P = A C S C^-1 and the clean features by B = I - P K. A class of clean covariance V gets the noisy
covariance B V B' + P (R + N) P', where R is the lift's residual and N the noise's own. Without
noise, S is zero and the model is as it was trained.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints, NeededPdfs
from kaldijud.compensation.lifted.fluctuation import window_covariance
from kaldijud.compensation.lifted.kernel_types import LiftedNoise, WindowPairs
from kaldijud.compensation.lifted.lift import Lift, amplitudes
from kaldijud.compensation.lifted.pitch import pitch_covariances
from kaldijud.features.front_end import splice
from kaldijud.models.noise import NoiseModel
from kaldijud.models.room import MEMORY_FRAMES
from kaldijud.models.state import Piece

_K_MEANS_STEPS = 5


class NoisyPiece:
    """A piece's features and its noise's windows, with the channel taken out of both.

    It holds the first of every `step` frames, which stands for them all. Shapes call their count T.
    """

    def __init__(
        self, lift: Lift, piece: Piece, noise: NoiseModel, max_prototypes: int = 1, step: int = 1
    ) -> None:
        self.lift, self.piece, self.noise, self.step = lift, piece, noise, step
        self.settings = lift.settings
        statics, own = piece.with_context(max(lift.context))
        channel, self._own = noise.channel_mean.astype(np.float32), slice(own.start, own.stop, step)
        self.frames = np.ascontiguousarray(lift.features(statics - channel)[self._own])
        self.is_steady = noise.room is None and noise.drift is None
        self._needed = piece.needed_pdfs(step)
        first = piece.first - own.start
        self._context = Piece(piece.utterance, first, first + len(statics))
        self._lifted_noise: LiftedNoise | None = None  # made on first use
        windows = self._noise_windows(lift.cepstra.inverse_dct @ channel)
        self.amplitudes = amplitudes(windows)  # (T, L), or one row where the noise is steady
        # A few windows stand for all, and covariances are compensated once for each.
        self.prototypes, self.prototype_of = self.amplitudes, np.zeros(len(self.frames), np.int32)
        if not self.is_steady:
            most = max_prototypes if noise.room else 1
            count = min(-(-len(piece) // lift.settings.frames_per_prototype), most)
            centres, self.prototype_of = _k_means(windows, count)
            self.prototypes = amplitudes(centres)

    def _noise_windows(self, channel: Floats) -> Floats:
        noise, cepstra, context = self.noise, self.lift.cepstra, self._context
        floor = cepstra.inverse_dct @ noise.additive_mean.astype(np.float32)
        if self.is_steady:
            return np.tile(floor - channel, (1, self.lift.width))
        energies = np.broadcast_to(floor, (len(context), len(floor)))
        if noise.drift is not None:
            energies = energies + noise.drift.at(np.arange(context.first, context.end), len(floor))
        if noise.room is not None:
            past, place = context.with_context(MEMORY_FRAMES)
            tail, slopes = noise.room.tail(past[: place.stop] @ cepstra.inverse_dct.T, floor)
            energies = np.logaddexp(energies, tail[place])
            self._of_tail = np.exp(tail[place] - energies), slopes[place]
        return self._spliced(energies - channel)

    def _spliced(self, values: Floats) -> Floats:
        windows = splice(values.astype(np.float32), *self.lift.context)[self._own]
        return windows.reshape(len(windows), -1)

    def tail_windows(self) -> tuple[Floats, Floats]:
        """Returns the tail's (T, L) share of the noise, and its log's slope in the room's decay."""
        return self._spliced(self._of_tail[0]), self._spliced(self._of_tail[1])

    def rows(self, frames: Ints) -> Ints:
        """Returns the rows of `amplitudes` that hold those frames' noise."""
        return frames * (not self.is_steady)

    def by_prototype(self) -> Iterator[tuple[int, Ints]]:
        """Yields each prototype's index, with the frames that it stands for."""
        return ((i, np.flatnonzero(self.prototype_of == i)) for i in range(len(self.prototypes)))

    def needed_in(self, frames: Ints) -> NeededPdfs | None:
        return self._needed and self._needed.take(frames)

    def pairs(self, speech: Floats, rows: Ints, noise: Floats, noise_rows: Ints) -> WindowPairs:
        return WindowPairs(speech, noise, rows, noise_rows, self.noise.phase_factor)

    def shifts(self, pairs: WindowPairs) -> Floats:
        """Returns how far each pair's noise moves the (E, F) means of its speech."""
        return core.noise_shifts(pairs, self.lift.from_energies)

    def all_shifts(self, speech: Floats, noise: Floats) -> Floats:
        """Returns the (N, M, F) shifts for every row of noise and every row of speech."""
        noise_rows, rows = np.indices((len(noise), len(speech)), np.int32).reshape(2, -1)
        shifts = self.shifts(self.pairs(speech, rows, noise, noise_rows))
        return shifts.reshape(len(noise), len(speech), -1)

    def class_pairs(self, speech: Floats, classes: Ints, prototypes: Ints) -> WindowPairs:
        softer = self.noise.phase_factor + self.settings.class_phase_offset
        return WindowPairs(speech, self.prototypes, classes, prototypes, softer)

    def covariances(self, pairs: WindowPairs, *clean: Floats) -> tuple[Floats, list[Floats]]:
        """Returns each pair's B, and a noisy covariance for each (E, F) or (E, F, F) clean one."""
        lift = self.lift
        if self._lifted_noise is None:
            both = lift.residual + window_covariance(self.noise, lift.width)
            both += np.diag(1e-6 * both.diagonal() + 1e-9)
            factor, gain = (a.astype(np.float32) for a in (np.linalg.cholesky(both), lift.gain))
            self._lifted_noise = LiftedNoise(
                lift.from_energies, lift.cepstra.inverse_dct, gain, factor
            )
        jacobians, noisy = core.noisy_covariances(pairs, self._lifted_noise, list(clean))
        if lift.cepstra.num_pitch:
            of_pitch = pitch_covariances(lift, pairs)
            noisy = [covariances + of_pitch for covariances in noisy]
        return jacobians, noisy


def for_every_frame(rows: Floats, step: int, count: int) -> Floats:
    """Repeats each row for the `step` frames that it stands for, up to `count` in all."""
    return rows if step == 1 else rows.repeat(step, axis=0)[:count]


def _k_means(windows: Floats, count: int) -> tuple[Floats, Ints]:
    """Returns centres and labels, starting from groups of equal size in order of loudness."""
    origin = windows.mean(axis=0)
    points = windows - origin
    labels = np.argsort(np.argsort(points.sum(axis=1))) * count // len(points)
    for steps_left in range(_K_MEANS_STEPS * (count > 1), -1, -1):
        kept, labels = np.unique(labels, return_inverse=True)
        members = (labels == np.arange(len(kept))[:, None]).astype(np.float32)
        centres = members @ points / members.sum(axis=1, keepdims=True)
        if steps_left:
            labels = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
    return centres + origin, labels
