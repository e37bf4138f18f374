"""The directions in which voices differ most, derived from the model with no training data.

A voice changes every frame's spectrum in the same way, and changes how fast spectra follow one
another. A linear map T of a window's frames and a linear map M of each frame's statics act on the
features as A (T x M) K, with the lift's A and K. A few such maps need far less speech than the
F (F + 1) elements of a full transform (compare Povey and Yao 2012).
"""

import numpy as np

from kaldijud.adaptation.transforms import Basis
from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.lift import Lift
from kaldijud.models.room import curves


def voice_basis(lift: Lift) -> Basis:
    """Returns the changes of a transform, with a weak prior on the few that matter most."""
    settings, size, statics = lift.settings, len(lift.offset), lift.cepstra.dimension
    projection, gain = (
        lift.projection.reshape(size, -1, statics),
        lift.gain.reshape(-1, statics, size),
    )
    of_statics = np.einsum("fwd,weg->defg", projection, gain).reshape(-1, size, size)
    of_frames = np.einsum("fwd,vdg->wvfg", projection, gain).reshape(-1, size, size)
    spectral, temporal = _spectral_maps(lift), _temporal_maps(lift.width)
    broad = [
        np.tensordot(own.reshape(len(own), -1), maps, 1)
        for own, maps in ((spectral, of_statics), (temporal, of_frames))
    ]
    units = np.eye(size + 1)
    parts = [
        (_without_offsets(np.concatenate(broad)), settings.warp_prior),
        (units[:-1, :-1, None] * units[-1], settings.offset_prior),
        (units[:-1, :-1, None] * units[:-1, None], settings.diagonal_prior),
        (_without_offsets(of_statics), settings.spectral_prior),
    ]
    priors = [np.full(len(changes), prior) for changes, prior in parts]
    changes = np.concatenate([changes for changes, _ in parts], dtype=np.float32)
    return Basis(changes, np.concatenate(priors))


def _spectral_maps(lift: Lift) -> Floats:
    """Returns maps of the statics that warp, stretch and smooth the spectrum, in each region."""
    bins = lift.cepstra.dct.shape[1]
    slope = _differences(bins)
    operations = np.array([slope, np.eye(bins), slope @ slope])
    by_region = curves(bins, lift.settings.warp_curves)[:, None, :, None] * operations
    return np.asarray(
        lift.cepstra.dct @ by_region.reshape(-1, bins, bins) @ lift.cepstra.inverse_dct
    )


def _temporal_maps(width: int) -> Floats:
    """Returns maps of a window's frames that delay, slow and smooth the speech."""
    slope = _differences(width)
    times = np.arange(width) - (width - 1) / 2
    return np.array([slope, times[:, None] * slope, slope @ slope])


def _differences(size: int) -> Floats:
    """Returns the matrix that takes a sequence's derivative."""
    return np.asarray(np.gradient(np.eye(size), axis=0)) if size > 1 else np.zeros((1, 1))


def _without_offsets(matrices: Floats) -> Floats:
    return np.pad(matrices, ((0, 0), (0, 0), (0, 1)))
