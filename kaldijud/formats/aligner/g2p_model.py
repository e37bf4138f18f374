"""MFA's grapheme-to-phoneme models, which are transducers from letters to phones.

In one of the `phonetisaurus` architecture, a symbol may be several letters or phones joined by `|`.
One of the `pynini` architecture may have no table of letters, and then its labels are code points.
"""

from __future__ import annotations

import math
import os
import sys
import tempfile
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.aligner.dictionary_file import match_phones
from kaldijud.formats.files import text
from kaldijud.formats.files.transaction import note_input
from kaldijud.formats.model.graph import read_fst
from kaldijud.formats.model.mfa.archive import unpack
from kaldijud.models.lexicon import Pronunciations
from kaldijud.models.phone_set import PhoneSet
from kaldijud.text.letter_to_sound import Guess, likeliest

_FST = "model.fst"
_TABLES = [f"{name}.{suffix}" for name in ("graphemes", "phones") for suffix in ("txt", "sym")]
_SEPARATOR = "|"
_NO_PHONE = ("<eps>", "_", "")
_MAX_JOINED = 4  # letters in one symbol
_PATHS = 30  # Many paths give the same phones.
_REMEDY = "Give a G2P model that `mfa train_g2p` made or `mfa model download g2p` fetched"


def read_g2p_model(path: Path, phones: PhoneSet) -> Callable[[str], Pronunciations]:
    """Reads a zip or its folder, and returns the function that pronounces a word with it."""
    note_input(path)
    if not os.path.exists(path):
        raise InputError(path, "does not exist", _REMEDY)
    with tempfile.TemporaryDirectory() as unpacked:
        try:
            if not path.is_dir():
                unpack(path, _FST, [_FST, *_TABLES], Path(unpacked))
            transducer = _Transducer(path if path.is_dir() else Path(unpacked))
        except InputError as error:
            cause = error.cause
            if error.source != str(path):
                cause = f"its {Path(error.source).name} {cause}"
            raise InputError(path, cause, _REMEDY) from error
    written = {phone for own in transducer.phones.values() for phone in own}
    labels = match_phones(written, phones)
    if 2 * len(labels) <= len(written):
        cause = f"only {len(labels)} of its {len(written)} phones are the acoustic model's"
        raise InputError(path, cause, "Give the G2P model that goes with the dictionary")

    def guess(word: str) -> Pronunciations:
        usable = ((own, score) for own, score in transducer(word) if labels.keys() >= set(own))
        return likeliest(((tuple(labels[p] for p in own), score) for own, score in usable), phones)

    return guess


def _table_path(folder: Path, name: str) -> Path:
    return own if (own := folder / f"{name}.txt").exists() else folder / f"{name}.sym"


class _Transducer:
    def __init__(self, folder: Path) -> None:
        import kaldifst

        arcs = read_fst(folder / _FST).arcs  # OpenFst trusts a file, so it is checked first.
        if (table := _table_path(folder, "graphemes")).exists():
            self._letters = {symbol: n for n, symbol in text.read_symbols(table).items()}
        else:
            self._letters = {chr(n): n for n in set(arcs["input"].tolist()) if n <= sys.maxunicode}
        self.phones = {
            number: [phone for phone in symbol.split(_SEPARATOR) if phone not in _NO_PHONE]
            for number, symbol in text.read_symbols(_table_path(folder, "phones")).items()
        }
        if not set(arcs["output"].tolist()) <= {0, *self.phones}:
            raise InputError(folder / _FST, "has phones that are not listed", _REMEDY)
        self._fst = kaldifst.StdVectorFst(kaldifst.StdFst.read(str(folder / _FST)))
        kaldifst.arcsort(self._fst, sort_type="ilabel")

    def __call__(self, word: str) -> Iterator[Guess]:
        """The best paths. There are none for a word with a letter that the model lacks."""
        import kaldifst

        decomposed = unicodedata.normalize("NFKD", word)
        unaccented = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
        forms = (word, decomposed, word.upper(), unaccented, unaccented.replace("'", ""))
        letters = next((form for form in forms if self._letters.keys() >= set(form)), word)
        acceptor = kaldifst.StdVectorFst()
        for _ in range(len(letters) + 1):
            acceptor.add_state()
        acceptor.start = 0
        acceptor.set_final(len(letters), 0)
        for start in range(len(letters)):
            for end in range(start + 1, min(start + _MAX_JOINED, len(letters)) + 1):
                if label := self._letters.get(_SEPARATOR.join(letters[start:end])):
                    acceptor.add_arc(start, kaldifst.StdArc(label, label, 0, end))
        kaldifst.arcsort(acceptor, sort_type="olabel")  # or composition misses arcs, in silence
        best = kaldifst.shortest_path(kaldifst.compose(acceptor, self._fst), n=_PATHS)
        for path in kaldifst.convert_nbest_to_vector(best):
            _, _, outputs, cost = kaldifst.get_linear_symbol_sequence(path)
            if math.isfinite(cost.value):
                yield (
                    tuple(phone for symbol in outputs for phone in self.phones[symbol]),
                    -cost.value,
                )
