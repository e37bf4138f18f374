"""Where in a recording speech can be, judged from its features or from a path through it.

Speech never keeps one spectrum for long. Silence, most noise, a tone and a clipped burst do,
whatever their level does. What is in doubt counts as speech.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from kaldijud.base.kernel_types import Floats
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.digital_silence import muted_frames
from kaldijud.features.front_end import SpeakerMoments

_MIN_JUDGED_FRAMES, _WORD_FRAMES = 25, 100
_SOUND_FRAMES = 8  # about as long as one speech sound
_STEP_HEIGHT = 1.5  # in log energy, from one frame to the next
_STEP_REACH, _MAX_STEP_FRAMES = 2, 9  # Frames overlap, so a step marks those about it.
# Steady noise stays under 4.5. The noisiest speech in AN4's dev set has over 8.
_MAX_STEADY_DRIFT = 5.5
# Some stretch of a path must beat silence by this much a frame, and by this much more in all.
# Noise alone seldom does, and all speech in AN4's dev set does by over twice as much.
_SPEECH_GAIN_PER_FRAME, _SPEECH_GAIN = 2.0, 60.0
_BANDS, _MAX_STEADY_SWELL = 4, 1.2  # in log energy
_MIN_ACTIVE_RANGE = 0.3
_FAR_LOUDER = 4.0  # in log energy: 17 dB


def audible_frames(statics: Floats, cepstra: Cepstra, *, is_transcribed: bool = False) -> range:
    """Returns the frames between any muted padding, or none where they cannot hold speech.

    One word can keep its shape, and a transcript says that there is speech. So in a short or
    transcribed recording even the level must keep still.
    """
    sound = np.flatnonzero(~muted_frames(statics, cepstra))
    is_doubtful = is_transcribed or len(statics) < _WORD_FRAMES
    if len(statics) >= _MIN_JUDGED_FRAMES and (
        len(sound) < _SOUND_FRAMES
        or (
            _is_steady(statics[sound], cepstra)
            and not (is_doubtful and _swells(statics[sound], cepstra))
        )
    ):
        return range(0)
    return range(sound[0], sound[-1] + 1)


def beats_silence(gains: Floats) -> bool:
    """Judges from the (T,) log-likelihoods along a path, less those of the best silence."""
    totals = np.cumsum(gains - _SPEECH_GAIN_PER_FRAME, dtype=np.float64)
    best = (totals - np.minimum(np.minimum.accumulate(totals), 0)).max()
    return len(gains) < _MIN_JUDGED_FRAMES or bool(best > _SPEECH_GAIN)


def stands_out(statics: Floats, noises: Floats, cepstra: Cepstra) -> bool:
    """Whether a syllable's worth of frames is far louder than all of the (N, D) noise means.

    A weak model's silence is so broad that a short word in a quiet room may not beat it.
    """
    above = cepstra.levels(statics) - cepstra.levels(noises).max()
    return bool(np.count_nonzero(above > _FAR_LOUDER) >= 2 * _SOUND_FRAMES)


def active_pieces(pieces: Sequence[Floats], cepstra: Cepstra) -> NDArray[np.bool_]:
    """Marks the pieces whose level varies nearly as much as any's. The others are long pauses."""
    ranges = np.empty(len(pieces))
    for index, frames in enumerate(pieces):
        levels, last = np.sort(cepstra.levels(frames[:, : cepstra.dimension])), len(frames) - 1
        low, high = np.interp([0.1 * last, 0.9 * last], np.arange(len(frames)), levels)
        ranges[index] = high - low
    return np.asarray(ranges >= _MIN_ACTIVE_RANGE * ranges.max())


def speech_moments(utterances: Iterable[Floats], cepstra: Cepstra) -> SpeakerMoments | None:
    """Returns the moments of the audible frames, for CMVN, or None where there are none."""
    audible = (statics[audible_frames(statics, cepstra)] for statics in utterances)
    return SpeakerMoments.of_any(statics for statics in audible if len(statics))


def _swells(statics: Floats, cepstra: Cepstra) -> bool:
    """Whether some band's level, averaged over a speech sound, changes more than steady noise's."""
    energies = statics @ cepstra.inverse_dct.T
    bands = np.array([band.mean(axis=1) for band in np.array_split(energies, _BANDS, axis=1)])
    averages = np.lib.stride_tricks.sliding_window_view(bands, _SOUND_FRAMES, axis=1).mean(axis=2)
    return bool(np.ptp(averages, axis=1).max() > _MAX_STEADY_SWELL)


def _is_steady(statics: Floats, cepstra: Cepstra) -> bool:
    levels = cepstra.levels(statics)
    steps = np.abs(np.diff(levels)) > _STEP_HEIGHT
    is_level = np.convolve(steps, np.ones(2 * _STEP_REACH))[_STEP_REACH - 1 :][: len(levels)] == 0
    is_judged = np.zeros(len(statics), bool)
    for run in _runs(is_level):
        if run.stop - run.start > _SOUND_FRAMES:
            if _drift(statics[run] @ _whitening(cepstra).T) > _MAX_STEADY_DRIFT:
                return False
            is_judged[run] = True
    return all(run.stop - run.start <= _MAX_STEP_FRAMES for run in _runs(~is_judged))


def _drift(whitened: Floats) -> float:
    """Returns the most that a short average strays from the mean, in units of chance."""
    centred = whitened - whitened.mean(axis=0)
    averages = np.lib.stride_tricks.sliding_window_view(centred, _SOUND_FRAMES, axis=0).mean(axis=2)
    roughness = max(((centred[3:] - centred[:-3]) ** 2).mean() / 2, 1)  # These do not overlap.
    return float((averages**2).mean(axis=1).max() * _SOUND_FRAMES / roughness)


@cache
def _whitening(cepstra: Cepstra) -> Floats:
    """Gives the features of any steady noise unit variance, and takes out its level."""
    if cepstra.num_pitch:  # It wanders in noise as it does in speech.
        return np.pad(_whitening(replace(cepstra, num_pitch=0)), ((0, 0), (0, cepstra.num_pitch)))
    covariance = cepstra.dct @ cepstra.mel_covariance @ cepstra.dct.T
    loads = np.full(len(covariance), 1e-3)
    if cepstra.use_energy:
        loads[cepstra.energy_column] = 1  # It follows the mel energies only roughly.
    whitening = np.linalg.inv(
        np.linalg.cholesky(covariance + np.diag(loads * covariance.diagonal()))
    )
    level = whitening @ cepstra.dct.sum(axis=1)
    return np.asarray(whitening - np.outer(level, level @ whitening) / (level @ level))


def _runs(mask: NDArray[np.bool_]) -> Iterator[slice]:
    bounds = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return map(slice, bounds[::2], bounds[1::2])
