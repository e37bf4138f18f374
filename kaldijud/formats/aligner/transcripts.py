"""Reads a transcript of any format as turns, and decides which tiers are speakers."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from kaldijud.base.errors import InputError, printable
from kaldijud.formats.aligner.corpus_files import distinct
from kaldijud.formats.aligner.elan import read_eaf
from kaldijud.formats.aligner.subtitles import read_subtitles
from kaldijud.formats.aligner.textgrid_reader import Tier, read_tiers
from kaldijud.formats.aligner.typed_text import read_typed_text
from kaldijud.models.transcript import Transcript, Turn
from kaldijud.text.speaker_labels import find_speakers, split_at_labels
from kaldijud.text.spelling import composed

_log = logging.getLogger(__name__)
_NOT_SPEECH = re.compile(r"(.*[ _-])?(notes?|comments?|translations?|gloss(es)?)(@.*)?", re.I)
_ALIGNED = re.compile(r"(?:(.*) - )?(words?|phones?)", re.I)
_NAMES_NOBODY = re.compile(
    r"(?:(.*) - )?(utterances?|texts?|transcript(ion)?s?|sentences?|words?|default|tx|)", re.I
)
_PAUSES = ("<eps>", "sil", "sp", "<sil>")
_OUT_OF_ORDER = 10.0  # seconds by which a subtitle is too early to be so by a slip in its time


def read_transcript(path: Path, tiers: str | None, is_listed: Callable[[str], bool]) -> Transcript:
    """Reads by the file's suffix. `tiers` names the only ones to read, with commas between."""
    suffix = path.suffix.lower()
    if suffix == ".textgrid":
        tiers_read = [tier._replace(name=tier.name.strip()) for tier in read_tiers(path)]
        named = dict(zip(distinct([tier.name for tier in tiers_read]), tiers_read, strict=True))
        found = [tier._replace(name=name) for name, tier in named.items()]
        speakers = {name: _speaker(tier.name) for name, tier in named.items()}
        return _from_tiers(path, found, speakers, tiers, is_exact=True)
    if suffix == ".eaf":
        found, participants = read_eaf(path)
        speakers = {name: stated or _speaker(name) for name, stated in participants.items()}
        return _from_tiers(path, found, speakers, tiers, is_exact=False)
    if suffix in (".srt", ".vtt"):
        turns = read_subtitles(path, is_listed)
        if any(b.start < a.start - _OUT_OF_ORDER for a, b in pairwise(turns)):
            turns.sort(key=lambda turn: turn.start)
    else:
        typed = read_typed_text(path)
        speeches = split_at_labels(typed, find_speakers([typed], is_listed))
        turns = [Turn(own.text, own.speaker or "") for own in speeches if own.text]
    if not turns:
        raise InputError(path, "is empty", "Type what is said in the recording")
    # A label names the same speaker in any case.
    speakers = {turn.speaker.casefold(): turn.speaker for turn in reversed(turns)}
    turns = [turn._replace(speaker=speakers[turn.speaker.casefold()]) for turn in turns]
    return Transcript(path, turns, {})


def _from_tiers(
    path: Path,
    tiers: Sequence[Tier],
    participants: Mapping[str, str],
    chosen: str | None,
    *,
    is_exact: bool,
) -> Transcript:
    """`participants` has the tiers that may hold speech, each with its speaker."""
    used = _chosen(path, tiers, chosen) if chosen else _speakers_tiers(tiers, participants)
    for tier in tiers:
        if not chosen and tier not in used and _has_text(tier):
            _say_passed_over(tier.name)
    speakers = {tier.name: participants.get(tier.name, _speaker(tier.name)) for tier in used}
    turns = [turn for tier in used for turn in _turns(tier, speakers[tier.name])]
    if not turns:
        remedy = "Type the utterances on a tier that is named after their speaker, or give --tiers"
        raise InputError(path, "has no interval with an utterance", remedy)
    return Transcript(path, sorted(turns, key=lambda turn: turn.start), speakers, is_exact)


def _chosen(path: Path, tiers: Sequence[Tier], chosen: str) -> list[Tier]:
    names = {composed(name.strip()) for name in (chosen, *chosen.split(","))}
    if found := [tier for tier in tiers if composed(tier.name) in names]:
        return found
    listed = printable(", ".join(tier.name for tier in tiers)[:200])
    raise InputError(path, "has none of the tiers in --tiers", f"Choose from {listed}")


def _speakers_tiers(tiers: Sequence[Tier], participants: Mapping[str, str]) -> list[Tier]:
    """As in MFA, the words of an earlier alignment are taken only if there is nothing else."""
    tiers = [t for t in tiers if t.name in participants and not _NOT_SPEECH.fullmatch(t.name)]
    typed = [tier for tier in tiers if not _is_aligned(tier)]
    return typed if any(map(_has_text, typed)) else list(filter(_is_of_words, tiers))


def _has_text(tier: Tier) -> bool:
    return any(interval.label.strip() for interval in tier.intervals)


def _is_aligned(tier: Tier) -> bool:
    """A tier named `Phone` that holds sentences is a caller's."""
    has_sentences = any(" " in interval.label.strip() for interval in tier.intervals)
    return bool(_ALIGNED.fullmatch(tier.name)) and (tier.name[-1] in "sS" or not has_sentences)


def _is_of_words(tier: Tier) -> bool:
    return bool((match := _ALIGNED.fullmatch(tier.name)) and match[2].lower().startswith("word"))


@lru_cache(maxsize=256)
def _say_passed_over(name: str) -> None:
    _log.info("tiers named '%s' are not taken for speech. Choose with --tiers", name)


def _speaker(tier: str) -> str:
    generic = _NAMES_NOBODY.fullmatch(tier)
    return (generic[1] or "") if generic else tier


def _turns(tier: Tier, speaker: str) -> list[Turn]:
    """A tier of single words is one turn, whose old times are set aside."""
    spoken = [own._replace(label=own.label.strip()) for own in tier.intervals if own.label.strip()]
    if _is_of_words(tier) and spoken and not any(" " in own.label for own in spoken):
        text = " ".join(own.label for own in spoken if own.label not in _PAUSES)
        return [Turn(text, speaker, tier=tier.name)]
    return [Turn(text, speaker, max(start, 0), end, tier.name) for start, end, text in spoken]
