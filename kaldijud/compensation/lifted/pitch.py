"""The uncertainty that noise brings to pitch features.

A pitch tracker hears only the low frequencies. Where a frame of speech has an SNR of r there, each
pitch feature gets an error of variance v / (1 + r / r0), which is correlated with the errors of
nearby frames. The lift maps that covariance of a window to the model's features.
"""

from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.kernel_types import WindowPairs
from kaldijud.compensation.lifted.lift import Lift, lags
from kaldijud.features.pitch.options import PitchOptions


class TrackerError(NamedTuple):
    """The error of one pitch feature, before it is scaled, in a frame that noise has masked."""

    deviation: float
    correlation: float  # between neighbouring frames


class PitchErrors(NamedTuple):
    """The constants, from LibriSpeech's dev set.

    The sizes are those measured between its clean and noisy copies. The correlations of voicing
    and log pitch were tuned on its alignments.
    """

    half_snr: float = 16.0  # r0, as a ratio of powers
    voicing: TrackerError = TrackerError(0.16, 0.95)
    log_pitch: TrackerError = TrackerError(0.35, 0.99)
    delta_pitch: TrackerError = TrackerError(0.03, 0.6)

    def of_features(self, options: PitchOptions) -> list[TrackerError]:
        """The error of each feature that the options add."""
        errors = {
            "voicing": (options.pov_scale, self.voicing),
            "normalised log pitch": (options.pitch_scale, self.log_pitch),
            "delta pitch": (options.delta_pitch_scale, self.delta_pitch),
            "log pitch": (1.0, self.log_pitch),
        }
        return [
            error._replace(deviation=scale * error.deviation)
            for scale, error in map(errors.__getitem__, options.names)
        ]


ERRORS = PitchErrors()


def pitch_covariances(lift: Lift, pairs: WindowPairs) -> Floats:
    """The (E, F, F) covariances that the pitch's errors add, for pairs of speech and noise."""
    cepstra, options = lift.cepstra, lift.cepstra.pitch or PitchOptions()
    by_frame = lift.projection.reshape(len(lift.offset), lift.width, -1)
    of_pitch = np.moveaxis(by_frame[:, :, -cepstra.num_pitch :], 2, 0)  # (P, F, W)
    masked = np.sqrt(1 / (1 + _snrs(lift, pairs, options.lowpass_cutoff) / ERRORS.half_snr))
    roots = []
    # A feats.scp may have been made with options that add other features than these do.
    for projection, error in zip(of_pitch, ERRORS.of_features(options), strict=False):
        in_time = error.deviation * np.linalg.cholesky(error.correlation ** lags(lift.width))
        roots.append((projection * masked[:, None]) @ in_time)
    root = np.concatenate(roots, axis=2, dtype=np.float32)
    return np.asarray(root @ root.swapaxes(1, 2))


def _snrs(lift: Lift, pairs: WindowPairs, cutoff: float) -> Floats:
    """The (E, W) ratios of the speech's power to the noise's below the cutoff."""
    weights = lift.cepstra.low_pass_weights(cutoff)
    shape = (-1, lift.width, len(weights))
    speech = pairs.speech.reshape(shape).astype(np.float64) ** -2 @ weights
    noise = pairs.noise.reshape(shape).astype(np.float64) ** 2 @ weights
    return np.asarray(speech[pairs.speech_rows] / noise[pairs.noise_rows])
