"""Keeps the letter-to-sound rules of each dictionary in the user's cache."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from kaldijud.base.cache import cached
from kaldijud.base.kernel_types import Ints
from kaldijud.formats.files.streams import read_bytes
from kaldijud.models.lexicon import Lexicon, Pronunciations
from kaldijud.text.graphones import Graphones
from kaldijud.text.letter_to_sound import SETTINGS, LetterToSound, learn, likeliest

_log = logging.getLogger(__name__)
_VERSION = 1


def learnt_guesser(lexicon: Lexicon, sources: Sequence[Path]) -> Callable[[str], Pronunciations]:
    """Pronounces a word by rules that are learnt, or fetched from the cache, at the first call."""
    phones = lexicon.phones

    def learnt() -> Sequence[Ints]:
        if graphones := learn(lexicon):
            _log.info("letter-to-sound rules were learnt from %s", sources[0])
        return [array.astype(np.int32) for array in graphones or ()]

    @cache
    def rules() -> LetterToSound | None:
        if all(map(os.path.isfile, sources)):
            settings = ascii([_VERSION, SETTINGS, phones.names, phones.spoken_noise]).encode()
            arrays = cached("g2p", [settings, *map(read_bytes, sources)], learnt)
        else:  # A pipe cannot be read again.
            arrays = learnt()
        wide = [array.astype(np.int64) for array in arrays]
        return LetterToSound(Graphones(*wide), phones) if wide else None

    return lambda word: likeliest(guess(word), phones) if (guess := rules()) else ()
