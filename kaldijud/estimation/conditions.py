"""How hard a recording is, in the terms that users know."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.features.cepstra import Cepstra
from kaldijud.models.state import UtteranceState

_ACTIVE_RANGE = 10**-2.5  # Speech is active within 25 dB of its loudest frame.
_SNR_RANGE = (-20.0, 80.0)
# A decay is the fall of a band over a third of the reverberation time. Tuned on the dev rooms.
_BAND_BINS, _DECAY_SHARE = 4, 0.3
_DECAY_FRAMES = (8, 12, 32)  # the least, the first that is tried, and the most
_STEEPEST_SHARE = 0.03
_ABOVE_FLOOR = 3.0  # in log energy, where it starts
_SLOWEST_FALL = 0.02


class Conditions(NamedTuple):
    """A recording's SNR and reverberation time. Each is None where it is not estimated."""

    snr: float | None  # in dB, of active speech
    reverberation_time: float | None  # T60 in seconds; 0 where no room is found


def conditions_of(utterances: Iterable[UtteranceState], cepstra: Cepstra) -> Conditions:
    """Averages over the utterances that have speech and a noise estimate."""
    known = [u for u in utterances if u.noise and u.sound and u.has_speech]
    if not known:
        return Conditions(None, None)
    noises = [span.dominant for u in known if u.noise for span in u.noise.spans]
    rooms = [noise.room for noise in noises if noise.fluctuations is not None]
    times = [room.reverberation_time if room else 0 for room in rooms]
    snr = float(np.mean([_snr(utterance, cepstra) for utterance in known]))
    return Conditions(snr, float(np.mean(times)) if times else None)


def _snr(utterance: UtteranceState, cepstra: Cepstra) -> float:
    """Returns the SNR of the active speech in dB. A room's reverberation counts as speech."""
    to_mel, weights = cepstra.inverse_dct.astype(np.float64), cepstra.power_weights
    speech, noise = [], []
    for piece, mixture in utterance.pieces_with_noise():
        own = mixture.dominant
        spread = to_mel**2 @ own.additive_variance[: cepstra.dimension]
        floor = np.tile(to_mel @ own.additive_mean + np.minimum(spread, 1) / 2, (len(piece), 1))
        if own.drift:
            floor += own.drift.at(np.arange(piece.first, piece.end), len(to_mel))
        noise.append(_powers(floor, weights))
        speech.append(_powers(piece.statics @ to_mel.T, weights) - noise[-1].mean())
    powers = np.concatenate(speech)
    active = powers[powers >= min(powers.max() * _ACTIVE_RANGE, powers.max())]
    ratio = max(active.mean(), 1e-30) / np.concatenate(noise).mean()
    return float(np.clip(10 * np.log10(ratio), *_SNR_RANGE))


def _powers(log_energies: Floats, weights: Floats) -> Floats:
    return np.asarray(np.exp(np.clip(log_energies, -200, 200)) @ weights)


def reverberation_time(pieces: Iterable[tuple[Floats, Floats]], cepstra: Cepstra) -> float:
    """Estimates T60 in seconds, from the (T, D) statics and the (D,) noise of each piece.

    No sound dies faster than the room lets it, so the steepest decays are the room's own (Wen et
    al. 2008).
    """
    bins, shift = len(cepstra.inverse_dct), cepstra.exact_shift / 1000
    bands = np.arange(bins) // _BAND_BINS == np.arange(max(bins // _BAND_BINS, 1))[:, None]
    to_bands = bands @ cepstra.inverse_dct / bands.sum(axis=1, keepdims=True)
    levels = [((statics - floor) @ to_bands.T).astype(np.float32) for statics, floor in pieces]
    least, frames, most = _DECAY_FRAMES
    for _ in range(3):
        seconds = np.log(1e6) / _steepest_fall(levels, frames) * shift
        frames = int(np.clip(round(_DECAY_SHARE * seconds / shift), least, most))
    return float(seconds)


def _steepest_fall(levels: Sequence[Floats], frames: int) -> float:
    """Returns the steepest fall per frame, among all stretches of the pieces' (T, bands) levels."""
    times = np.arange(frames, dtype=np.float32) - (frames - 1) / 2
    slopes = []
    for own in levels:
        if len(own) >= frames:
            stretches = np.lib.stride_tricks.sliding_window_view(own, frames, axis=0)
            starts_loud = stretches[..., :2].mean(axis=2) > _ABOVE_FLOOR
            slopes.append(stretches[starts_loud] @ times / (times @ times))
    found = np.concatenate([np.zeros(1), *slopes])
    return max(-float(np.quantile(found, _STEEPEST_SHARE)), _SLOWEST_FALL)
