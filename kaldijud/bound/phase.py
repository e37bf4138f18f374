"""The phase factor as it is in real signals."""

from dataclasses import replace

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.bound.log_mel import filterbank_of
from kaldijud.features.cepstra import Cepstra

_MIN_LOG_ENERGY = -10.0  # below this is digital silence
_MAX_LOG_RATIO = 14.0  # beyond this, rounding hides the cross term


def measure_phase_variance(speech: Floats, noise: Floats, cepstra: Cepstra) -> Floats:
    """Returns the (B,) mean square of the phase factor (equation 76a) in the sum of two signals.

    They are int16, or floats from -1 to 1, at the front end's rate. The noise repeats as needed.
    """
    from kaldijud.features import audio  # loads the audio libraries

    bank = replace(filterbank_of(cepstra), dither=0.0)
    clean = audio.at_int16_scale(speech, "speech")
    added = np.resize(audio.at_int16_scale(noise, "noise"), len(clean))
    signals = map(audio.in_blocks, (clean, added, clean + added))
    x, n, y = (audio.compute_features(s, bank.sample_frequency, bank, "speech") for s in signals)
    usable = (np.minimum(x, n) > _MIN_LOG_ENERGY) & (np.abs(n - x) < _MAX_LOG_RATIO)
    if not usable.any(axis=0).all():
        cause = "they have no frame in which both can be heard"
        raise InputError("speech and noise", cause, "Give longer signals, of similar levels")
    middle = (x.astype(np.float64) + n) / 2
    factors = np.exp(y - middle) / 2 - np.cosh(n - middle)
    return np.asarray(np.mean(factors**2, axis=0, where=usable))
