"""The expected times at which a path's states begin, given their order.

Where noise flattens the scores, many timings are nearly as likely as the best, which then gives
some states one frame and others all the rest. The mean over all timings is nearer the truth.
Durations are negative binomial, as in a hidden semi-Markov model, with the means of the HMMs.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.models.transitions import Transitions
from kaldijud.options.aligner_settings import SETTINGS
from kaldijud.search.best_path import Hypothesis
from kaldijud.search.phone_network import PAUSE

_REACH = SETTINGS.boundary_reach
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_MIN_SCORE = -100.0  # below a frame's best, so that no product underflows


class States(NamedTuple):
    """A path's visits to HMM states."""

    bounds: Ints  # (N + 1,) frames
    pdfs: Ints  # (N,)
    stays: Floats  # (N,): the mean of the frames after the first
    shapes: Floats  # (N,)

    @classmethod
    def of(cls, path: Hypothesis, transitions: Transitions) -> "States":
        """The states of a path through a transcript's graph, whose self-loops come first."""
        is_end = ~transitions.is_self_loop[path.transition_ids]
        is_end[[*path.word_frames[1:] - 1, -1]] = True  # The filler has only a self-loop.
        ends = np.flatnonzero(is_end)
        ids = path.transition_ids[ends]
        loops, pdfs = transitions.self_loops[ids], transitions.pdfs[ids]
        staying = np.where(loops > 0, np.exp(transitions.log_probs[loops].astype(float)), 0)
        lengths = 1 / np.maximum(1 - staying, 1e-6)
        is_speech = ~np.isin(pdfs, transitions.silence_pdfs)
        is_pause = np.array([*path.words, PAUSE]) == PAUSE
        is_last = is_pause[np.searchsorted(path.word_frames, ends, "right")]
        lengths[is_last & is_speech & (loops > 0)] *= SETTINGS.final_lengthening
        shapes = np.where(is_speech, SETTINGS.speech_shape, 1)
        return cls(np.append(0, ends + 1), pdfs, lengths - 1, shapes)


def expected_bounds(
    states: States, blocks: Iterable[Floats], acoustic_scale: float
) -> tuple[Floats, Floats]:
    """The (N + 1,) means and standard deviations of the boundaries, in frames.

    They come from the forward-backward algorithm over each boundary's offset from the path's own.
    """
    bounds, numbers = states.bounds, np.arange(len(states.bounds))
    places = _OFFSETS + (bounds - numbers)[:, None]  # Each state needs a frame.
    allowed = (places >= 0) & (places <= bounds[-1] - numbers[-1])
    allowed[0] = allowed[-1] = _OFFSETS == 0
    gains = np.where(allowed, acoustic_scale * _gains(states, blocks), -np.inf)
    likelihoods = np.exp(gains - gains.max(axis=1, keepdims=True))
    posteriors = core.boundary_posteriors(likelihoods, _durations(states))
    shifts = posteriors @ _OFFSETS
    return bounds + shifts, np.sqrt((posteriors @ _OFFSETS**2 - shifts**2).clip(0))


def _gains(states: States, blocks: Iterable[Floats]) -> Floats:
    """The (N + 1, offsets) log-likelihoods of each boundary's places, but for a constant."""
    gains, first = np.zeros((len(states.bounds), len(_OFFSETS))), 0
    inner = states.bounds[1:-1]
    for block in blocks:
        near = np.arange(*np.searchsorted(inner, [first - _REACH, first + len(block) + _REACH]))
        frames = inner[near, None] + _OFFSETS[:-1] - first
        rows = frames.clip(0, len(block) - 1)
        floors = block.max(axis=1)[rows] + _MIN_SCORE
        before, after = (np.fmax(block[rows, states.pdfs[near + i, None]], floors) for i in (0, 1))
        gains[near + 1, 1:] += np.where(rows == frames, before - after, 0)
        first += len(block)
    return np.cumsum(gains, axis=1, out=gains)


def _durations(states: States) -> Floats:
    """The (N, 2 offsets - 1) likelihoods of each change in a state's length, up to a factor."""
    extra = (np.diff(states.bounds) - 1)[:, None] + np.arange(-2 * _REACH, 2 * _REACH + 1)
    odds = (states.stays / (states.stays + states.shapes))[:, None]
    ratios = np.where(extra > 0, odds * (1 + (states.shapes[:, None] - 1) / extra.clip(1)), 1)
    ratios[:, 0] = 1
    return np.asarray(np.cumprod(ratios, axis=1, out=ratios) * (extra >= 0))
