"""Cuts a long recording into stretches, and groups those that sound alike.

The recording is cut at its quietest points. A Gaussian is fitted to the speech of each part, and
the closest two are merged until the rest differ (Chen and Gopalakrishnan, 1998). Each change of
voice then moves to its likeliest frame. A voice need not be one person: it is whatever should share
a channel, a room and a transform.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.features.cepstra import Cepstra
from kaldijud.options.aligner_settings import SETTINGS


def sections(statics: Floats, cepstra: Cepstra) -> Iterator[list[list[range]]]:
    """For each section of the recording in turn, yields the frames of each voice's stretches."""
    levels, width = cepstra.levels(statics), SETTINGS.pause_frames
    smoothed = np.convolve(np.pad(levels, width // 2, "edge"), np.ones(width), "valid")
    spectra = statics[:, : min(cepstra.dimension - cepstra.num_pitch, SETTINGS.voice_dimension)]
    for section in _cut(range(len(statics)), smoothed, SETTINGS.section_frames):
        parts = _cut(section, smoothed, SETTINGS.part_frames)
        scatters = np.array([_scatters(spectra[part], levels[part]) for part in parts])
        labels = _labels(scatters[:, 0].copy())
        turns = _turns(spectra, parts, labels, scatters)
        voices: dict[int, list[range]] = defaultdict(list)
        for (start, label), (stop, _) in pairwise([*turns, (section.stop, 0)]):
            voices[label] += _cut(range(start, stop), smoothed, SETTINGS.stretch_frames)
        yield list(voices.values())


def _turns(
    spectra: Floats, parts: list[range], labels: Ints, scatters: Floats
) -> list[tuple[int, int]]:
    """The likeliest first frame of each turn, with its voice. A very short turn is left out."""
    sums = {label: scatters[labels == label].sum(axis=0) for label in np.unique(labels)}
    turns = [(parts[0].start, int(labels[0]))]
    for i in np.flatnonzero(np.diff(labels)).tolist():
        start, label = turns[-1]
        frames = range(max(parts[i].start, start), parts[i + 1].stop - SETTINGS.pause_frames)
        before, after = (_fit(spectra[frames], sums[own]) for own in (label, labels[i + 1]))
        change = frames.start + int(np.cumsum(before - after).argmax())
        if change - start < SETTINGS.min_turn_frames:
            change = turns.pop()[0]
        turns.append((change, int(labels[i + 1])))
    return turns


def _cut(frames: range, levels: Floats, longest: int) -> list[range]:
    """Cuts at the quietest points, into ranges of between a fifth of `longest` and all of it."""
    if len(frames) <= longest:
        return [frames]
    margin = max(longest, len(frames) // 2) // 5
    first = frames.start + margin
    cut = first + int(levels[first : frames.stop - margin].argmin())
    halves = pairwise((frames.start, cut, frames.stop))
    return [part for half in halves for part in _cut(range(*half), levels, longest)]


def _scatters(spectra: Floats, levels: Floats) -> Floats:
    """The (2, D + 1, D + 1) scatters of the loud frames and of the quiet, each frame with a 1."""
    is_loud = levels > np.quantile(levels, 0.1) + SETTINGS.speech_level
    extended = np.column_stack([spectra, np.ones(len(spectra))])
    return np.array([own.T @ own for own in (extended[is_loud], extended[~is_loud])])


def _labels(scatters: Floats) -> Ints:
    """The voice of each part. One with little speech goes with the part before it."""
    has_speech = scatters[:, -1, -1] >= SETTINGS.min_part_speech
    if not has_speech.any():
        return np.zeros(len(scatters), np.int32)
    return np.asarray(_clusters(scatters[has_speech])[(np.cumsum(has_speech) - 1).clip(0)])


def _clusters(scatters: Floats) -> Ints:
    """Merges the pair whose merging loses least likelihood, until the rest differ and are long."""
    labels, costs = np.arange(len(scatters), dtype=np.int32), _cost(scatters)
    losses = np.array([_cost(own + scatters) for own in scatters]) - costs - costs[:, None]
    np.fill_diagonal(losses, np.inf)
    while True:
        counts = scatters[:, -1, -1]
        harmonic = counts * counts[:, None] / (counts + counts[:, None])
        is_small = np.minimum(counts, counts[:, None]) < SETTINGS.min_voice_speech
        allowed = np.where(is_small | (losses < SETTINGS.voice_distance * harmonic), losses, np.inf)
        kept, gone = divmod(int(allowed.argmin()), len(allowed))
        if allowed[kept, gone] == np.inf:
            return labels
        labels[labels == gone] = kept
        scatters[kept] += scatters[gone]
        costs[kept] = _cost(scatters[kept])
        losses[gone] = losses[:, gone] = np.inf
        others = np.flatnonzero(losses[kept] < np.inf)
        merged = _cost(scatters[kept] + scatters[others]) - costs[kept] - costs[others]
        losses[kept, others] = losses[others, kept] = merged


def _moments(scatters: Floats) -> Floats:
    """The mean outer products. Their determinant is the covariance's, which is floored."""
    floor = np.diag([*[1e-3] * (scatters.shape[-1] - 1), 0])
    return np.asarray(scatters / scatters[..., -1:, -1:] + floor)


def _cost(scatters: Floats) -> Floats:
    """The negative log-likelihood of N frames, N log |covariance| / 2, but for a constant."""
    return np.asarray(scatters[..., -1, -1] * np.linalg.slogdet(_moments(scatters))[1] / 2)


def _fit(spectra: Floats, scatters: Floats) -> Floats:
    """The (T,) log-likelihoods under the better of a voice's two Gaussians, but for a constant."""
    extended, moments = np.column_stack([spectra, np.ones(len(spectra))]), _moments(scatters)
    distances = (extended @ np.linalg.inv(moments) * extended).sum(axis=2)
    return np.asarray(-(distances + np.linalg.slogdet(moments)[1][:, None]).min(axis=0) / 2)
