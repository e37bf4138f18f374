"""The chance that a word was said where it is aligned, with both its ends right to within 0.1 s.

It is a logistic regression on the evidence about the word. The weights were fitted to interviews
made from LibriSpeech's dev set, in noise and in rooms. Posteriors from a lattice added little.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.search.phone_network import PAUSE


class Evidence(NamedTuple):
    """What is known of an aligned word. A margin is a log-likelihood less the filler's."""

    margin: float  # for each of its frames
    poor_context: float  # how far the margin of the words around it falls short of `_POOR`
    gaps: float  # how many of its two sides have one
    vague_end: float  # before a pause, the log of its boundaries' larger standard deviation
    gap_and_pause: float  # whether it has a gap and a pause follows, which explains the gap
    stretched: float  # the log of its length over the usual, if that is above 0
    squeezed: float  # and the opposite
    is_disputed: float = 0.0  # whether another cost of gaps moves or drops it


_BIAS = 3.72
_WEIGHTS = Evidence(
    margin=0.32,
    poor_context=-1.11,
    gaps=-1.73,
    vague_end=-1.55,
    gap_and_pause=1.25,
    stretched=-3.23,
    squeezed=-0.71,
    is_disputed=-1.13,
)
_MARGIN_RANGE, _POOR = (-8, 6), -1.0
_CONTEXT = 3  # words on each side


class Segments(NamedTuple):
    """A path's N phones, pauses and stretches of the filler."""

    labels: list[str]
    starts: Ints  # (N + 1,) frames
    deviations: Floats  # (N + 1,) of those, in frames
    usual_lengths: Floats  # (N,) the means of their HMMs
    margins: Floats  # (N,) summed over their frames
    gaps: Ints  # the frames at which the path leaves its transcript


def gather_evidence(segments: Segments, words: Sequence[slice]) -> Iterator[Evidence]:
    """Yields the evidence about each word, which is given as a slice of the segments."""
    starts, gaps, labels = segments.starts, segments.gaps.tolist(), [*segments.labels, PAUSE]
    margins = [float(segments.margins[word].sum()) for word in words]
    lengths = [int(starts[word.stop] - starts[word.start]) for word in words]
    ends = [0, *(int(starts[word.stop]) for word in words)]  # A gap opens where a word ends.
    for i, word in enumerate(words):
        near = slice(max(i - _CONTEXT, 0), i + _CONTEXT + 1)
        context = np.clip(sum(margins[near]) / sum(lengths[near]), *_MARGIN_RANGE)
        count, has_pause = (ends[i] in gaps) + (ends[i + 1] in gaps), labels[word.stop] == PAUSE
        deviation = max(segments.deviations[word.start], segments.deviations[word.stop])
        stretch = np.log(lengths[i] / segments.usual_lengths[word].sum())
        yield Evidence(
            margin=np.clip(margins[i] / lengths[i], *_MARGIN_RANGE),
            poor_context=max(_POOR - context, 0),
            gaps=count,
            vague_end=has_pause * np.log(deviation + 0.5),
            gap_and_pause=has_pause and count > 0,
            stretched=max(stretch, 0),
            squeezed=max(-stretch, 0),
        )


def confidences(evidence: Sequence[Evidence]) -> Floats:
    """Returns each word's chance, 1 / (1 + exp(-bias - weights . evidence))."""
    logits = _BIAS + np.reshape(evidence, (-1, len(_WEIGHTS))) @ _WEIGHTS
    return np.asarray((1 + np.tanh(logits / 2)) / 2)
