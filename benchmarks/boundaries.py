"""python -m benchmarks.boundaries REFERENCE FOUND: compares two folders of aligned TextGrids."""

from collections.abc import Iterator
from difflib import SequenceMatcher
from pathlib import Path

import click
import numpy as np
from praatio import textgrid

_FAR = 0.025  # seconds


def _entries(path: Path, tier: str) -> list[tuple[float, float, str]]:
    if not path.exists():
        return []
    return list(textgrid.openTextgrid(str(path), False).getTier(tier).entries)


def _errors(reference: Path, found: Path, tier: str) -> Iterator[float]:
    """The error of each start and end. It is infinite for a word or a phone that was not found."""
    for path in sorted(reference.rglob("*.TextGrid")):
        wanted, own = (_entries(p, tier) for p in (path, found / path.relative_to(reference)))
        labels = [[label.lower() for *_, label in entries] for entries in (wanted, own)]
        errors = np.full((len(wanted), 2), np.inf)
        for i, j, size in SequenceMatcher(None, labels[0], labels[1], False).get_matching_blocks():
            for step in range(size):
                errors[i + step] = np.subtract(wanted[i + step][:2], own[j + step][:2])
        yield from np.abs(errors).ravel()


@click.command()
@click.argument("reference", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("found", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(reference: Path, found: Path) -> None:
    """Print the percentage of REFERENCE's boundaries that FOUND has over 25 ms away."""
    for tier in ("words", "phones"):
        errors = np.fromiter(_errors(reference, found, tier), float)
        print(f"{tier}: {100 * np.mean(errors > _FAR):.1f} % of {len(errors)}", end="  ")
    print()


if __name__ == "__main__":
    main()
