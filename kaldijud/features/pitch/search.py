"""The best path through the candidate lags, over the frames that are still held."""

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.features.pitch.correlation import Correlations, candidate_lags, interpolation
from kaldijud.features.pitch.options import PitchOptions


class PitchSearch:
    """It minimises, over the frames, the sum of

    1 - NCCF(lag) (1 - soft_min_f0 lag) + penalty_factor log(lag / previous lag)^2.
    """

    def __init__(self, options: PitchOptions) -> None:
        self._options, self._lags = options, candidate_lags(options)
        self._interpolation = interpolation(options)
        self._costs: Floats = np.zeros(len(self._lags))
        # Each list has a row for each frame.
        self._predecessors: list[Ints] = []
        self._nccfs: list[Floats] = []  # at the whole lags, without ballast

    def __len__(self) -> int:
        return len(self._nccfs)

    def advance(self, correlations: Correlations, variances: Floats) -> None:
        """Adds T frames. The (T,) variances of the signal set the ballast of each."""
        options = self._options
        ballast = options.nccf_ballast * (options.window_samples * variances[:, None]) ** 2
        gains = correlations.nccf(ballast) @ self._interpolation.T
        gains *= 1 - options.soft_min_f0 * self._lags
        penalty = options.penalty_factor * np.log1p(options.delta_pitch) ** 2
        predecessors, self._costs = core.extend_pitch_paths(self._costs, -gains, penalty)
        self._predecessors.extend(predecessors)
        self._nccfs.extend(correlations.nccf())

    def best(self) -> tuple[Floats, Floats]:
        """The NCCF and the pitch in Hz of each frame, on the path that is now the best."""
        path = [self._costs.argmin()]
        for predecessors in self._predecessors[:0:-1]:
            path.append(predecessors[path[-1]])
        lags = np.array(path[::-1])
        return np.einsum("tl,tl->t", self._nccfs, self._interpolation[lags]), 1 / self._lags[lags]

    def forget(self, frames: int) -> None:
        """Drops the oldest frames."""
        del self._predecessors[:frames], self._nccfs[:frames]
