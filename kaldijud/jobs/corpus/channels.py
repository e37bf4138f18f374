"""Gives each tier of a recording the channel that its speaker is on."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from kaldijud.base.errors import UtteranceError
from kaldijud.formats.aligner.corpus import Passage, Recording
from kaldijud.formats.aligner.passages import divide
from kaldijud.formats.audio.levels import Levels, read_levels
from kaldijud.formats.audio.recordings import MIXED
from kaldijud.models.transcript import Transcript

_log = logging.getLogger(__name__)
_MIN_SECONDS_ALONE = 1.0  # that each tier must speak with no other, for loudness to decide
_CLEAR_LEAD = 1.5  # dB by which a tier favours one channel, beyond the microphones' gains
_QUIET = 0.1  # the quantile of a channel's power that is taken for its noise
_TRIAL_SECONDS = 10.0  # the length of the passage that is best to try on each channel


def with_channels(recording: Recording, trial: Callable[[Passage], float]) -> Recording:
    """The recording, with its tiers on their own channels unless all carry the same sound.

    A tier's channel is the one that is loudest when it alone speaks. Failing that, it is the one
    on which `trial` finds its words to fit best, and failing that, MFA's: the first half of the
    tiers are on the first channel.
    """
    transcript = recording.transcript
    if transcript is None or not transcript.tiers:
        return recording
    audio, tiers = Path(recording.location), list(transcript.tiers)
    try:
        if (levels := read_levels(recording.key, audio)) is None:
            return recording
    except UtteranceError:
        return recording  # It will be reported with the recording's other faults.
    count = len(levels.amplitudes)
    usual = {tier: number * count // len(tiers) for number, tier in enumerate(tiers)}
    channels, basis = _by_loudness(levels, transcript), "their loudness"
    if not channels:
        if not levels.with_other_speech(0):
            return recording
        basis = "the fit of their words"
        apart = divide(recording.key, audio, transcript, {t: n for n, t in enumerate(tiers)})
        for number, tier in enumerate(tiers):
            if own := [passage for passage in apart if passage.segment.channel == number]:
                # One tier may hold both sides of a conversation.
                choices = [usual[tier], *range(count), *[MIXED] * (len(tiers) == 1)]
                channels[tier] = _by_fit(own, list(dict.fromkeys(choices)), trial)
    choices_made = ", ".join(
        f"tier {tier} on {'all channels' if channel == MIXED else f'channel {channel + 1}'}"
        for tier, channel in channels.items()
    )
    is_usual = all(usual[tier] == channel for tier, channel in channels.items())
    remark = "" if is_usual else ", which is not the order that MFA assumes"
    _log.info("%s: %s, by %s%s", recording.key, choices_made, basis, remark)
    return recording._replace(passages=divide(recording.key, audio, transcript, channels))


def _by_loudness(levels: Levels, transcript: Transcript) -> dict[str, int]:
    """It is empty unless the tiers clearly differ in their balance between the channels."""
    powers = np.square(levels.amplitudes)
    times = np.arange(powers.shape[1]) * levels.frame_seconds
    speaks = {turn.tier: np.zeros(len(times), bool) for turn in transcript.turns}
    for turn in transcript.turns:
        first, last = np.searchsorted(times, [turn.start, turn.end or np.inf])
        speaks[turn.tier][first:last] = True
    is_alone = np.sum(list(speaks.values()), axis=0) == 1
    alone = [frames & is_alone for frames in speaks.values()]
    if min(map(np.sum, alone)) * levels.frame_seconds < _MIN_SECONDS_ALONE:
        return {}
    decibels = 10 * np.log10([powers[:, frames].mean(axis=1) + 1 for frames in alone])
    balances = decibels - decibels.mean(axis=1, keepdims=True)  # (tiers, channels)
    # A microphone's gain is the same for every tier, so it goes with the middle of their range.
    leads = balances - (balances.max(axis=0) + balances.min(axis=0)) / 2
    # A channel with no speech would seem to be that of the softer speaker.
    rises = decibels - 10 * np.log10(np.quantile(powers, _QUIET, axis=1) + 1)
    is_heard = rises[range(len(alone)), leads.argmax(axis=1)] > rises.max(axis=1) / 2
    if leads.max() < _CLEAR_LEAD or not is_heard.all():
        return {}
    return {
        tier: int(lead.argmax()) if lead.max() > leads.max() / 3 else MIXED
        for tier, lead in zip(speaks, leads, strict=True)
    }


def _by_fit(
    passages: Sequence[Passage], channels: Sequence[int], trial: Callable[[Passage], float]
) -> int:
    """Of channels that fit equally well, the first is taken."""
    tried = min(
        passages, key=lambda p: abs((p.segment.end or 0) - p.segment.start - _TRIAL_SECONDS)
    )
    return max(
        channels, key=lambda own: trial(tried._replace(segment=tried.segment._replace(channel=own)))
    )
