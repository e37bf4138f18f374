"""From static features back to log mel energies."""

from dataclasses import replace

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.features.cepstra import Cepstra
from kaldijud.models.gmm_fitting import Gaussian

_MIN_FRAMES_PER_DIMENSION = 4
_MIN_SPREAD = 0.01  # between a frame's bins; digital silence has none


def filterbank_of(cepstra: Cepstra) -> Cepstra:
    """Returns the front end that stops before the DCT."""
    return replace(cepstra, is_filterbank=True, use_energy=False, num_pitch=0)


def in_log_mel(statics: Gaussian, cepstra: Cepstra) -> Gaussian:
    """Returns a Gaussian over all B bins, whose static features have the given distribution.

    The cepstra that the front end drops get the fluctuation of steady noise, which any signal has
    at least. Without it the covariance would be singular.
    """
    inverse = cepstra.inverse_dct.astype(np.float64)
    dropped = np.eye(cepstra.num_mel_bins) - inverse @ cepstra.dct
    fluctuation = dropped @ np.log1p(cepstra.mel_covariance) @ dropped.T
    return Gaussian(inverse @ statics.mean, inverse @ statics.covariance @ inverse.T + fluctuation)


def audible_frames(statics: Floats, cepstra: Cepstra, source: object) -> Floats:
    """Returns the (T, D) frames that are not digital silence. They must fill a covariance."""
    frames = statics[np.ptp(statics @ cepstra.inverse_dct.T, axis=1) > _MIN_SPREAD]
    needed = _MIN_FRAMES_PER_DIMENSION * cepstra.dimension
    if len(frames) < needed:
        raise InputError(source, f"has {len(frames)} frames of sound", f"Give at least {needed}")
    return np.asarray(frames)
