"""python -m benchmarks.dictionary: the cost of a large dictionary, and of words that one lacks."""

import random
import sys
import tempfile
from pathlib import Path

import click
import numpy as np

from benchmarks.measure import KALDIJUD, process
from kaldijud.formats.files import text

_PATH = click.Path(exists=True, resolve_path=True, path_type=Path)
_FAR = 0.025  # seconds
_LOAD = """
import sys, time, pathlib, kaldijud
from kaldijud.formats.aligner.dictionary import load_lexicon
model, start = kaldijud.load_model(sys.argv[1]), time.process_time()
lexicon = load_lexicon(pathlib.Path(sys.argv[2]), model)
if sys.argv[3:]:
    lexicon.guess(sys.argv[3])
print(f"{time.process_time() - start:.2f}")
"""


@click.group()
def main() -> None:
    """LIBRI is the LibriSpeech task, with its lexicon.txt and exp/tri_sat."""


def _entries(libri: Path) -> list[list[str]]:
    return [text.split(line) for _, line in text.read_lines(libri / "lexicon.txt")]


@main.command()
@click.argument("libri", type=_PATH)
@click.option("--words", default=200_000, show_default=True)
def load(libri: Path, words: int) -> None:
    """Time the loading of a dictionary in MFA's layout, made of LIBRI's words with endings."""
    entries, generator = _entries(libri)[1:], random.Random(0)
    endings, lines = [entry for entry in entries if len(entry[0]) <= 4], dict[str, str]()
    while len(lines) < words:
        stem, ending = generator.choice(entries), generator.choice(endings)
        numbers = "\t".join(f"{generator.random():.2f}" for _ in range(4))
        lines[stem[0] + ending[0]] = f"{numbers}\t{' '.join(stem[1:] + ending[1:])}"
    with tempfile.TemporaryDirectory() as scratch:
        text.write_lines(path := Path(scratch, "large.dict"), map("\t".join, lines.items()))
        steps = {"Load": [], "Load, learn and guess": ["leith"], "Load, and guess": ["leith"]}
        for step, word in steps.items():
            command = (sys.executable, "-c", _LOAD, libri / "exp/tri_sat", path, *word)
            usage = process(*command, cwd=libri, XDG_CACHE_HOME=scratch)
            print(f"{step}: {usage.output.strip()} s, in a process of {usage.megabytes:.0f} MB")


@main.command(context_settings={"ignore_unknown_options": True})
@click.argument("libri", type=_PATH)
@click.argument("data", type=_PATH)
@click.argument("reference", type=_PATH)
@click.argument("flags", nargs=-1)
@click.option("--seed", default=0, show_default=True)
def guesses(libri: Path, data: Path, reference: Path, flags: tuple[str, ...], seed: int) -> None:
    """Align DATA without a tenth of the lexicon's words, and compare with the CTM REFERENCE."""
    entries = _entries(libri)
    types = sorted({word for word, *_ in entries} - {"<UNK>"})
    removed = set(random.Random(seed).sample(types, len(types) // 10))
    with tempfile.TemporaryDirectory() as scratch:
        lexicon, out = Path(scratch, "lexicon.txt"), Path(scratch, "out")
        text.write_lines(lexicon, (" ".join(own) for own in entries if own[0] not in removed))
        command = (*KALDIJUD, "align", *flags, data, lexicon, "exp/tri_sat", out)
        process(*command, cwd=libri, XDG_CACHE_HOME=scratch)
        found = _read_ctm(out / "words.ctm")
    errors: dict[bool, list[float]] = {True: [], False: []}
    for (key, word), times in _read_ctm(reference).items():
        for own in times:  # A word that was not found misses both its boundaries.
            distances = abs(np.subtract(found.get((key, word), [(np.inf, np.inf)]), own))
            errors[word in removed] += distances[distances[:, 0].argmin()].tolist()
    for name, own_errors in ("Removed words", errors[True]), ("Others", errors[False]):
        share = 100 * np.mean(np.greater(own_errors, _FAR))
        print(f"{name}: {share:.1f} % of {len(own_errors)} boundaries are over 25 ms out")


def _read_ctm(path: Path) -> dict[tuple[str, str], list[tuple[float, float]]]:
    times: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for _, line in text.read_lines(path):
        key, _channel, start, length, word = text.split(line)[:5]
        times.setdefault((key, word), []).append((float(start), float(start) + float(length)))
    return times


if __name__ == "__main__":
    main()
