"""The files that mkgraph.sh copies beside a graph to say which phones make a word."""

import logging
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.files import text
from kaldijud.formats.model.graph_words import read_phones
from kaldijud.models.graph import PAUSE, WordShapes

_log = logging.getLogger(__name__)
_POSITIONS = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}


def read_word_shapes(directory: Path, words: Mapping[int, str]) -> WordShapes:
    """Reads which phones make a word. Only word times need that, so damage is only a warning."""
    if (path := directory / "phones/word_boundary.int").exists():
        try:
            return WordShapes(positions=_read_positions(path))
        except (InputError, ValueError):
            _warn_of_damage(path)
    if (path := directory / "phones/align_lexicon.int").exists():
        try:
            return WordShapes(pronunciations=_read_pronunciations(path, {**words, 0: PAUSE}))
        except (InputError, ValueError):
            _warn_of_damage(path)
    named = {n: _POSITIONS.get(name[-2:], "nonword") for n, name in read_phones(directory).items()}
    return WordShapes(named if {*_POSITIONS.values()} <= {*named.values()} else {})


def _warn_of_damage(path: Path) -> None:
    _log.warning(
        "%s is damaged, so word times may be rough. Copy it from the lang directory.", path
    )


def _read_positions(path: Path) -> dict[int, str]:
    positions = {int(phone): position for phone, position in text.read_keyed(path).items()}
    if not {"singleton"} <= {*positions.values()} <= {*_POSITIONS.values(), "nonword"}:
        raise ValueError(path)
    return positions


def _read_pronunciations(path: Path, words: Mapping[int, str]) -> dict[str, list[tuple[int, ...]]]:
    pronunciations = defaultdict(list)
    for _, line in text.read_lines(path):
        label, _, *phones = map(int, line.split())
        if label in words and phones:
            pronunciations[words[label]].append(tuple(phones))
    return dict(pronunciations)
