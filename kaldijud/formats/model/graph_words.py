"""The words.txt beside a graph, and the signs that it is not the graph's own."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from kaldijud.base.errors import InputError, printable
from kaldijud.formats.files import text
from kaldijud.formats.files.existence import is_present

_log = logging.getLogger(__name__)
_NOT_A_WORD = re.compile(r"#\d+|</?s>|<eps>")
_PHONE_LOOP_SHARE = 0.9  # of the phones; a graph that gives so many of them recognises phones
_REMEDY = "Use the graph's own words.txt"


def read_graph_words(directory: Path, labels: set[int], stored: dict[int, str]) -> dict[int, str]:
    """The word of each output label. `stored` is the FST's own table, which is usually empty."""
    is_present(path := directory / "words.txt")  # It raises an error for a broken link.
    table = text.read_symbols(path)
    if unknown := labels - table.keys():
        raise InputError(path, f"has no word number {min(unknown)}, which the graph uses", _REMEDY)
    words = {label: table[label] for label in sorted(labels)}
    if sign := next(_signs_of_another(directory, table, words, stored), None):
        _log.warning("%s seems not to be the graph's: %s. %s.", path, printable(sign), _REMEDY)
    return words


def read_phones(directory: Path) -> dict[int, str]:
    """Reads the phones without disambiguation symbols. A missing phones.txt gives none."""
    with suppress(InputError):
        symbols = text.read_symbols(directory / "phones.txt")
        return {n: phone for n, phone in symbols.items() if not _NOT_A_WORD.fullmatch(phone)}
    return {}


def _signs_of_another(
    directory: Path, table: dict[int, str], words: dict[int, str], stored: dict[int, str]
) -> Iterator[str]:
    real = {number: word for number, word in table.items() if not _NOT_A_WORD.fullmatch(word)}
    is_of_phones = "#1" in table.values() or real == read_phones(directory)
    if is_of_phones and len(words) < _PHONE_LOOP_SHARE * len(real):
        yield "it is a table of phones"
    numbers, spellings = (_lexicon_words(directory, kind) for kind in ("int", "txt"))
    known = dict(zip(numbers, spellings, strict=True)) if len(numbers) == len(spellings) else {}
    for label, word in words.items():
        if (own := stored.get(label, known.get(str(label), word))) != word:
            yield f"the graph's word {label} is {own}, not {word}"
        if label not in real:
            yield f"it makes {word} of the graph's word {label}"
    if 0 in real and not re.search("eps|sil|blk|blank|^[<!-]", real[0], re.IGNORECASE):
        yield f"it gives {real[0]} the number 0, which means no word"
    if numbers and (extra := {str(number) for number in real} - {"0", *numbers}):
        yield f"phones/align_lexicon.int lacks {len(extra)} of its {len(real)} words"


def _lexicon_words(directory: Path, kind: str) -> list[str]:
    """The first column of a lexicon that mkgraph.sh copies beside the graph."""
    with suppress(InputError):
        lines = text.read_lines(directory / "phones" / f"align_lexicon.{kind}")
        return [text.split(line)[0] for _, line in lines]
    return []
