"""The scores in a decode directory: ours, or one that Kaldi's local/score.sh has scored."""

import re
from pathlib import Path
from typing import NamedTuple

from kaldijud.formats.files import text
from kaldijud.search.word_errors import WordErrors

Transcripts = dict[str, list[str]]

_WER = re.compile(r"%WER \S+ \[ \d+ / (\d{1,15}), (\d{1,15}) ins, (\d{1,15}) del, (\d{1,15}) sub")


class Scores(NamedTuple):
    errors: WordErrors | None
    hypotheses: Transcripts | None
    references: Transcripts | None  # as Kaldi's scoring filtered them


def read_scores(directory: Path) -> Scores:
    """Of Kaldi's language-model weights and penalties, the best serves, as in best_wer.sh."""
    ours = _read_wer(directory / "wer")
    swept = {p.name: wer for p in sorted(directory.glob("wer_*")) if (wer := _read_wer(p))}
    if ours or not swept:
        return Scores(ours, _transcripts(directory / "text"), None)
    best = min(swept, key=lambda name: swept[name].percent)
    weight, _, penalty = best.removeprefix("wer_").partition("_")
    new, old = directory / "scoring_kaldi", directory / "scoring"
    stem = f"{weight}.{penalty}" if penalty else weight
    hypotheses = (
        _transcripts(new / f"penalty_{penalty}" / f"{weight}.txt")
        or _transcripts(old / f"{stem}.txt")
        or _numbered_transcripts(old / f"{stem}.tra", directory)
    )
    references = _transcripts(new / "test_filt.txt") or _transcripts(old / "test_filt.txt")
    return Scores(swept[best], hypotheses, references)


def _read_wer(path: Path) -> WordErrors | None:
    for _, line in text.read_lines(path) if path.is_file() else ():
        if found := _WER.match(" ".join(text.split(line))):
            words, insertions, deletions, substitutions = map(int, found.groups())
            return WordErrors(words, insertions, deletions, substitutions, absent="PARTIAL" in line)
    return None


def _transcripts(path: Path) -> Transcripts | None:
    return text.read_transcripts(path) if path.is_file() else None


def _numbered_transcripts(path: Path, directory: Path) -> Transcripts | None:
    """Older scripts keep word numbers only. graph_bg has the words of decode_bg_test."""
    numbered = _transcripts(path)
    tables = sorted(directory.absolute().parent.glob("graph*/words.txt"))
    if numbered is None or not tables:
        return None
    parts = set(directory.absolute().name.split("_")[1:])
    named = [path for path in tables if parts.issuperset(path.parent.name.split("_")[1:])]
    table = max(named, key=lambda path: len(path.parent.name), default=tables[0])
    words = {str(number): word for number, word in text.read_symbols(table).items()}
    return {key: [words.get(n, n) for n in numbers] for key, numbers in numbered.items()}
