"""Keeps the letter-to-sound rules of each dictionary in the user's cache."""

from __future__ import annotations

import hashlib
import logging
import os
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.formats.files.streams import make_directory, open_output, read_bytes
from kaldijud.formats.files.transaction import outside_transaction
from kaldijud.models.lexicon import Lexicon, Pronunciations
from kaldijud.text.graphones import Graphones
from kaldijud.text.letter_to_sound import SETTINGS, LetterToSound, learn, likeliest

_log = logging.getLogger(__name__)
_VERSION = 1


def learnt_guesser(lexicon: Lexicon, sources: Sequence[Path]) -> Callable[[str], Pronunciations]:
    """Pronounces a word by rules that are learnt, or fetched from the cache, at the first call."""

    @cache
    def rules() -> LetterToSound | None:
        path = _cache_path(lexicon, sources)
        graphones = _read(path)
        if graphones is None and (graphones := learn(lexicon)):
            _log.info("letter-to-sound rules were learnt from %s", sources[0])
            _write(path, graphones)
        return LetterToSound(graphones, lexicon.phones) if graphones else None

    return lambda word: likeliest(guess(word), lexicon.phones) if (guess := rules()) else ()


def _cache_path(lexicon: Lexicon, sources: Sequence[Path]) -> Path | None:
    """Its name is a digest of all that the rules depend on, so that none can be stale."""
    if not all(map(os.path.isfile, sources)):  # A pipe cannot be read again.
        return None
    phones = lexicon.phones
    digest = hashlib.sha256(ascii([_VERSION, SETTINGS, phones.names, phones.spoken_noise]).encode())
    for source in sources:
        digest.update(read_bytes(source))
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return home / f"kaldijud/g2p-{digest.hexdigest()[:32]}.npz" if home.is_absolute() else None


def _read(path: Path | None) -> Graphones | None:
    """None for a file that is missing or damaged, which the zip's checksums show."""
    if path is None:
        return None
    try:
        with zipfile.ZipFile(path) as stored:
            if stored.testzip() is None:
                table, text = (np.load(stored.open(f"{name}.npy")) for name in Graphones._fields)
                return Graphones(table.astype(np.int64), text.astype(np.int64))
    except Exception:  # zipfile and NumPy have many errors for damage, and each means the same.
        pass
    return None


def _write(path: Path | None, graphones: Graphones) -> None:
    """Where the cache cannot be written, the rules are learnt again by the next run."""
    if path:
        with suppress(InputError), outside_transaction():
            make_directory(path.parent)
            with open_output(path) as stream:
                table, text = (array.astype(np.int32) for array in graphones)
                np.savez(stream, table=table, text=text)
