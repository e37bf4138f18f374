"""Puts pitch features beside the cepstra of the same frames, as paste-feats does."""

import math

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.pitch.stream import PitchStream, for_live_audio


def pitch_mismatch(cepstra: Cepstra) -> str | None:
    """Why the pitch options cannot give the pitch features of these cepstra, if that is so."""
    if cepstra.is_filterbank:
        return "pitch is not appended to log mel energies"
    pitch = cepstra.pitch
    count = len(pitch.names) if pitch else 0
    if not pitch or count != cepstra.num_pitch:
        return f"the model takes {cepstra.num_pitch} pitch features, and the options make {count}"
    shift = 1000 * pitch.shift_samples / pitch.resample_frequency
    if not math.isclose(shift, cepstra.exact_shift):
        return f"the pitch has a frame every {shift:g} ms, and the cepstra {cepstra.exact_shift:g}"
    return None


class PitchAppender:
    """Holds the cepstra of each frame until its pitch is known."""

    def __init__(self, cepstra: Cepstra, is_live: bool) -> None:
        assert cepstra.pitch is not None
        options = for_live_audio(cepstra.pitch) if is_live else cepstra.pitch
        self._stream = PitchStream(options, cepstra.sample_frequency)
        self._statics: list[Floats] = []
        self._pitch: Floats = np.zeros((0, cepstra.num_pitch), np.float32)
        self._latest: Floats = np.zeros((1, cepstra.num_pitch), np.float32)

    def append(self, statics: Floats, samples: Floats, is_last: bool) -> Floats:
        """Takes the next samples and their frames, and returns the frames that are now whole.

        The two kinds of features may differ by a frame or two at the end. The cepstra decide.
        """
        self._statics.append(statics)
        pitch = np.concatenate([self._pitch, self._stream.accept(samples, is_last=is_last)])
        if not len(pitch) and not is_last:
            return statics[:0]
        waiting = np.concatenate(self._statics)
        self._latest = pitch[-1:] if len(pitch) else self._latest
        if is_last:
            pitch = np.concatenate([pitch, self._latest.repeat(len(waiting), axis=0)])
        count = min(len(waiting), len(pitch))
        waiting[:count, -pitch.shape[1] :] = pitch[:count]
        self._statics, self._pitch = [waiting[count:]], pitch[count:]
        return waiting[:count]
