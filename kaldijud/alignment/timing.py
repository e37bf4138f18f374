"""From a path through a window to the times of its words, and the speech that lies between them."""

from collections.abc import Iterator, Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from kaldijud.alignment.confidence import Evidence, Segments, gather_evidence
from kaldijud.alignment.scores import Blocks
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.options.aligner_settings import SETTINGS
from kaldijud.search.best_path import Hypothesis
from kaldijud.search.boundaries import States, expected_bounds
from kaldijud.search.filler import Filler
from kaldijud.search.phone_network import GAP, WITHIN_WORD


class TimedWord(NamedTuple):
    place: int
    phones: list[int]
    bounds: list[int]  # the frames at which its phones start, and at which the last one ends
    evidence: Evidence


class Timing(NamedTuple):
    """What one search of a window found. Frames count from the start of the utterance."""

    words: list[TimedWord]
    untyped: list[range]
    first_frame: int
    pdfs: Ints  # of each frame from that one, with real ones in the filler's place
    cost: float
    shortfall: float  # the path's log-likelihood less that of each frame's best pdf
    has_gap: bool


class Timer(NamedTuple):
    """Times the paths through one window."""

    filler: Filler
    scores: Blocks
    first_frame: int
    places: Sequence[int]  # of the words of its graph
    delay: int | None  # in frames, of each sound. None keeps the path's own boundaries.

    def time(self, path: Hypothesis) -> Timing:
        """A label that takes no time, such as GAP, starts no segment."""
        transitions, length = self.filler.transitions, len(path.transition_ids)
        gaps = path.word_frames[np.array(path.words) == GAP]
        lasts = np.diff(path.word_frames, append=length) > 0
        labels, starts = list(compress(path.words, lasts)), path.word_frames[lasts]
        states = States.of(path._replace(words=labels, word_frames=starts), transitions)
        starts = np.append(starts, length)
        firsts = np.searchsorted(states.bounds, starts)
        means, deviations = expected_bounds(states, self.scores(), SETTINGS.acoustic_scale)
        bounds = starts if self.delay is None else _rounded(means[firsts], self.delay)
        own, best, of_filler, odds, stand_ins = np.hstack(list(self._frame_scores(path.alignment)))
        segments = Segments(
            labels,
            starts,
            deviations[firsts],
            usual_lengths=np.add.reduceat(states.stays + 1, firsts[:-1]),
            margins=np.add.reduceat(own - of_filler, starts[:-1]),
            gaps=gaps,
        )
        heads = [i for i, label in enumerate(labels) if label != WITHIN_WORD]
        spans = [slice(*pair) for pair in pairwise([*heads, len(labels)])]
        spans = [span for span in spans if labels[span.start].isdigit()]
        phones = transitions.phones[path.transition_ids[starts[:-1]]].tolist()
        frames = (bounds + self.first_frame).tolist()
        words = []
        for span, evidence in zip(spans, gather_evidence(segments, spans), strict=True):
            kept = [i for i in range(span.start, span.stop) if phones[i]]  # The filler has none.
            place, edges = self.places[int(labels[span.start])], [*kept, span.stop]
            words.append(
                TimedWord(place, [phones[i] for i in kept], [frames[i] for i in edges], evidence)
            )
        is_filler = path.alignment == self.filler.pdf
        pdfs = np.where(is_filler, stand_ins.astype(np.int32), path.alignment)
        untyped = self._untyped(words, odds, gaps)
        shortfall = float(np.sum(own - best))
        return Timing(words, untyped, self.first_frame, pdfs, path.cost, shortfall, len(gaps) > 0)

    def _frame_scores(self, pdfs: Ints) -> Iterator[Floats]:
        """Yields the path's, the best and the filler's scores, the odds of speech, and its pdf."""
        first = 0
        for block in self.scores():
            own = block[np.arange(len(block)), pdfs[first : first + len(block)]]
            odds, stand_ins = self.filler.speech_odds(block), self.filler.best_pdfs(block)
            yield np.array([own, block.max(axis=1), block[:, -1], odds, stand_ins], np.float64)
            first += len(block)

    def _untyped(self, words: Sequence[TimedWord], odds: Floats, gaps: Ints) -> list[range]:
        """Finds the speech between the words. Silence's model is broad, so a pause can hold it."""
        first, width = self.first_frame, SETTINGS.smoothed_frames
        padded = np.pad(odds.clip(-SETTINGS.max_odds, SETTINGS.max_odds), width // 2, "edge")
        is_speech = np.convolve(padded, np.ones(width) / width, "valid") > SETTINGS.speech_margin
        edges = [first, *(word.bounds[i] for word in words for i in (0, -1)), first + len(odds)]
        stretches, openings = [], gaps + first
        for start, end in zip(edges[::2], edges[1::2], strict=True):
            frames = start + np.flatnonzero(is_speech[start - first : end - first])
            if not len(frames):
                continue
            pauses = np.flatnonzero(np.diff(frames) > SETTINGS.untyped_pause_frames)
            has_gap = np.any((openings >= start - SETTINGS.boundary_reach - 1) & (openings < end))
            least = SETTINGS.min_untyped_frames if has_gap else SETTINGS.min_untyped_in_pause
            runs = np.split(frames, pauses + 1)
            stretches += [range(run[0], run[-1] + 1) for run in runs if len(run) >= least]
        return stretches


def _rounded(means: Floats, delay: int) -> Ints:
    """Moves the inner boundaries earlier, and rounds them so that each phone keeps a frame."""
    bounds, numbers = np.floor(means + 0.5), np.arange(len(means))
    bounds[1:-1] -= delay
    spare = np.maximum.accumulate(bounds - numbers).clip(0, bounds[-1] - numbers[-1])
    return np.asarray(spare + numbers, np.int32)
