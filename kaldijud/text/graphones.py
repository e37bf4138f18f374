"""Aligns a dictionary's letters with its phones. A graphone is a letter with its phones, if any.

Their probabilities are found by EM over all the alignments of each entry, as in Bisani and Ney,
"Joint-sequence models for grapheme-to-phoneme conversion" (2008), with a unigram model.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.int64]
Entry = tuple[Sequence[int], Sequence[int]]  # its letters and its phones, each numbered from 1

MAX_PHONES = 4  # of one letter
_ITERATIONS = 6
_FITTING = 0.995  # of the entries must fit within the number of phones that a letter may have


class Graphones(NamedTuple):
    table: Numbers  # (G, 1 + MAX_PHONES): a letter and its phones, padded with 0. Row 0 is empty.
    text: Numbers  # each entry as rows of the table, with a 0 before and after it


def align_entries(entries: Sequence[Entry]) -> Graphones:
    """An entry with too many phones for its letters, such as an abbreviation, is left out."""
    ratios = [len(phones) / len(letters) for letters, phones in entries]
    most = int(np.clip(np.ceil(np.quantile(ratios, _FITTING)), 2, MAX_PHONES))
    base = 1 + max(max(phones) for _, phones in entries)
    by_shape = defaultdict(list)
    for letters, phones in entries:
        if len(phones) <= most * len(letters):
            by_shape[len(letters), len(phones)].append((letters, phones))
    if not by_shape:
        return Graphones(np.zeros((1, 1 + MAX_PHONES), np.int64), np.zeros(1, np.int64))
    groups = [_candidates(group, most, base) for group in by_shape.values()]
    codes = np.unique(np.concatenate([own for own, _ in groups]))
    lattices = [np.searchsorted(codes, own).astype(np.int32)[places] for own, places in groups]
    columns = np.unravel_index(codes.clip(0), (codes[-1] // base**MAX_PHONES + 1, *[base] * 4))
    table = np.column_stack(columns)
    # A joint model favours few, long graphones, so the start favours one phone for each letter.
    weights = np.where(codes < 0, 0, 0.1 ** abs(np.count_nonzero(table[:, 1:], axis=1) - 1.0))
    for _ in range(_ITERATIONS):
        counts = sum(_expected_counts(lattice, weights) for lattice in lattices)
        totals = np.bincount(table[:, 0], counts)
        weights = counts / np.maximum(totals[table[:, 0]], 1e-30)
    paths = [np.pad(_best_paths(lattice, weights), ((0, 0), (0, 1))) for lattice in lattices]
    used, text = np.unique(np.concatenate([[0], *map(np.ravel, paths)]), return_inverse=True)
    return Graphones(table[used], text)


def _candidates(group: list[Entry], most: int, base: int) -> tuple[Numbers, NDArray[np.int32]]:
    """The distinct codes of the graphones of entries of one shape, and a lattice of indices.

    Element [i, k, n, j] gives letter i of entry n the k phones from j. It is -1 past their end.
    """
    letters, phones = (np.array(side) for side in zip(*group, strict=True))
    count = phones.shape[1]
    codes = np.full((letters.shape[1], most + 1, len(group), count + 1), -1)
    chunks = np.zeros((len(group), count + 1), np.int64)
    for k in range(min(most, count) + 1):
        codes[:, k, :, : count + 1 - k] = letters.T[:, :, None] * base**MAX_PHONES + chunks
        chunks = chunks[:, :-1] + phones[:, k:] * base ** max(MAX_PHONES - 1 - k, 0)
    distinct, places = np.unique(codes, return_inverse=True)
    return distinct, places.reshape(codes.shape).astype(np.int32)


def _arrivals(before: NDArray[np.float64], arcs: NDArray[np.float64]) -> NDArray[np.float64]:
    """(K, N, J): the weight of reaching phone j by giving one more letter k phones."""
    return np.stack([np.roll(before * own, k, axis=1) for k, own in enumerate(arcs)])


def _expected_counts(
    lattice: NDArray[np.int32], weights: NDArray[np.float64]
) -> NDArray[np.float64]:
    """By the forward-backward algorithm. An arc past the last phone weighs 0, so none wraps."""
    arcs = weights[lattice]
    forward = np.zeros((len(arcs) + 1, *arcs.shape[2:]))
    forward[0, :, 0] = 1
    for i, own in enumerate(arcs):
        forward[i + 1] = _arrivals(forward[i], own).sum(axis=0)
    backward = np.zeros_like(forward[0])
    backward[:, -1] = 1 / np.maximum(forward[-1, :, -1], 1e-300)
    for i in reversed(range(len(arcs))):
        arcs[i] *= np.stack([np.roll(backward, -k, axis=1) for k in range(len(arcs[i]))])
        backward = arcs[i].sum(axis=0)
        arcs[i] *= forward[i]
    return np.bincount(lattice.ravel(), arcs.ravel(), len(weights)).astype(np.float64)


def _best_paths(lattice: NDArray[np.int32], weights: NDArray[np.float64]) -> NDArray[np.int32]:
    """(N, letters): the likeliest graphones of each entry that has any."""
    scores, choices = np.zeros(lattice.shape[2:]), []
    scores[:, 0] = 1
    for own in lattice:
        # Of two equal letters, the first takes the phone, whatever the rounding.
        arrivals = _arrivals(scores, weights[own]) * (1 - 1e-9 * np.arange(len(own)))[:, None, None]
        scores = arrivals.max(axis=0)
        choices.append(arrivals.argmax(axis=0))
    rows = np.flatnonzero(scores[:, -1])
    places, path = np.full(len(rows), len(scores[0]) - 1), []
    for own, choice in zip(lattice[::-1], choices[::-1], strict=True):
        sizes = choice[rows, places]
        places = places - sizes
        path.append(own[sizes, rows, places])
    return np.column_stack(path[::-1])
