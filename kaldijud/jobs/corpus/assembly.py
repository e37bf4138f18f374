"""Puts the alignments of a recording's passages together, on the recording's clock."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from kaldijud.alignment.result import Alignment
from kaldijud.formats.aligner.corpus import Passage
from kaldijud.formats.aligner.subtitles import LINE_LENGTH
from kaldijud.jobs.corpus.batches import Finished
from kaldijud.jobs.corpus.review import PlacedWord, passage_notes, word_notes
from kaldijud.models.intervals import Interval, TimedUtterance
from kaldijud.models.transcript import AlignedRecording, Cue, TimedWord, Turn
from kaldijud.text.transcript import Word, as_label

_SENTENCE_END = re.compile(r"[.!?\u2026\u3002\uff01\uff1f\u0964\u061f]|\n\s*\n")
_CUE_SECONDS, _CUE_PAUSE = 7.0, 1.5  # the longest subtitle, and the longest pause within one


class _Piece(NamedTuple):
    """A turn, or a part of one."""

    text: str
    words: Sequence[PlacedWord]

    @property
    def span(self) -> Interval | None:
        times = [word.interval for word in self.words if word.interval]
        return (
            Interval(times[0].start, times[-1].end, " ".join(self.text.split())) if times else None
        )


def assemble(done: Finished[Alignment], split: Callable[[Turn], list[Word]]) -> AlignedRecording:
    """`split` gives a turn's words, as they were given to the aligner."""
    speakers, failed = done.recording.speakers, {passage.key for passage, _ in done.failures}
    whole = AlignedRecording(done.duration or 0, [], [], [], [], [])
    lines: list[tuple[TimedUtterance, Interval | None]] = []
    for passage, turn, words in _placed(done, split):
        entire, pieces = _Piece(turn.text, words), list(_pieces(turn.text, words))
        for piece in pieces if turn.end is None else [entire]:
            text = piece.span
            if text and turn.end is not None and not passage.segment.is_hint:
                text = text._replace(start=turn.start, end=turn.end)
            lines.append((_utterance(turn.speaker, piece), text))
        whole.cues.extend(_cues(turn, entire, pieces, turn.speaker * (len(speakers) > 1)))
        whole.words.extend(
            TimedWord(*own.interval, turn.speaker, own.position, own.confidence)
            for own in words
            if own.interval
        )
        if passage.key not in failed:
            whole.notes.extend(word_notes(turn, words))
    lines += [(TimedUtterance(speaker, [], []), None) for speaker in speakers]
    for utterance, text in sorted(lines, key=lambda line: speakers.index(line[0].speaker)):
        whole.utterances.append(utterance)
        whole.texts.append(text)
    whole.notes.extend(passage_notes(done, whole.words))
    whole.notes.sort(key=lambda note: note.start or 0)
    return whole


def _placed(
    done: Finished[Alignment], split: Callable[[Turn], list[Word]]
) -> Iterator[tuple[Passage, Turn, list[PlacedWord]]]:
    """Every turn in the transcript's order, with its words, which are numbered through them all."""
    turns, aligned = [], {passage.key: alignment for passage, alignment in done.results}
    for passage in done.recording.passages:
        found, place = _timed_places(passage, aligned.get(passage.key)), 0
        reached = passage.segment.start
        for turn in passage.turns:
            words = []
            for word in split(turn):
                interval, phones, confidence = found.get(place, (None, [], 0.0))
                words.append(PlacedWord(word, 0, interval, phones, confidence, reached))
                place, reached = place + 1, interval.end if interval else reached
            turns.append((passage, turn, words))
    position = 1
    for passage, turn, words in sorted(turns, key=lambda own: own[1].number):
        yield passage, turn, [word._replace(position=n) for n, word in enumerate(words, position)]
        position += len(words)


def _timed_places(
    passage: Passage, alignment: Alignment | None
) -> dict[int, tuple[Interval, list[Interval], float]]:
    """The interval, phones and confidence of each word that was said, by its place."""
    if alignment is None:
        return {}
    starts = [phone.start for phone in alignment.phones]
    found, phones = {}, [passage.on_recording(phone) for phone in alignment.phones]
    for place, word, chance in zip(
        alignment.places, alignment.words, alignment.confidences, strict=True
    ):
        first, last = (bisect_left(starts, time) for time in (word.start, word.end))
        found[place] = passage.on_recording(word), phones[first:last], round(chance, 3)
    return found


def _utterance(speaker: str, piece: _Piece) -> TimedUtterance:
    words = [w.interval._replace(label=as_label(w.word.typed)) for w in piece.words if w.interval]
    return TimedUtterance(speaker, words, [phone for word in piece.words for phone in word.phones])


def _pieces(text: str, words: Sequence[PlacedWord]) -> Iterator[_Piece]:
    """Cuts a turn at its sentences' ends and long pauses, into pieces that fit a subtitle."""
    first, start = 0, 0
    opened: Interval | None = None  # the piece's first word that was said
    for number, (last, following) in enumerate(pairwise(words), 1):
        opened, gap = opened or last.interval, text[last.word.end : following.word.start]
        # Closing marks stay behind, and opening ones go on. A hyphen is no place for a cut.
        spaces = list(re.finditer(r"\s+", gap))
        if not spaces and gap and gap.isascii():
            continue
        is_title = len(last.word.typed) <= 3 and last.word.typed.istitle() and gap == ". "
        is_cut = bool(_SENTENCE_END.search(gap)) and not is_title
        is_cut |= following.word.end - start >= 2 * LINE_LENGTH - 4
        if opened and following.interval:
            is_cut |= following.interval.end - opened.start > _CUE_SECONDS
            is_cut |= following.interval.start - following.after > _CUE_PAUSE
        if is_cut:
            cut = last.word.end + (spaces[-1].end() if spaces else len(gap))
            yield _Piece(text[start:cut], words[first:number])
            first, start, opened = number, cut, None
    yield _Piece(text[start:], words[first:])


def _cues(turn: Turn, entire: _Piece, pieces: Sequence[_Piece], speaker: str) -> Iterator[Cue]:
    """A subtitle is kept whole, and keeps its old times if none of its words was said."""
    if turn.subtitle is not None:
        start, end, _ = entire.span or (turn.start, turn.end or 0, "")
        yield Cue(start, end, speaker, turn.subtitle, has_markup=True)
    else:
        spans = filter(None, (piece.span for piece in pieces))
        yield from (Cue(start, end, speaker, text) for start, end, text in spans)
