"""Reads and writes SubRip (.srt) and WebVTT (.vtt) subtitles."""

from __future__ import annotations

import html
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.aligner.outputs import as_text, write_text
from kaldijud.formats.aligner.typed_text import read_typed_text
from kaldijud.models.intervals import Interval
from kaldijud.models.transcript import Cue, Turn
from kaldijud.text.speaker_labels import find_speakers, split_at_labels

LINE_LENGTH = 42  # characters, as broadcasters' guides have it
_TIMING = re.compile(r"^[ \t]*-?\d+:\d.*-->.*$", re.MULTILINE)
_WORD_TIME = re.compile(r"<\d[\d:.]+>")
_VOICE = re.compile(r"<v(?:\.[^\s>]+)?[ \t]+([^>]+)>")
_MARKUP = re.compile(r"<rt>[^<]*|</?[a-zA-Z][^<>]*>|\{\\[^{}]*\}")
# SubRip has no escapes, so a word joiner, which is invisible, breaks what would pass for markup.
_LIKE_MARKUP = re.compile(r"<(?=[a-zA-Z/])|\{(?=\\)|--(?=>)")
_LIKE_AN_ESCAPE = re.compile(r"\\(?=[hnNp])")


def read_subtitles(path: Path, is_listed: Callable[[str], bool]) -> list[Turn]:
    """A speaker is named by a voice tag or a label, and speaks until another is."""
    cues = _read_cues(path)
    speakers = find_speakers([_plain(cue.label) for cue in cues], is_listed)
    turns, speaker = [], ""
    for start, end, typed in cues:
        for part in re.split(r"(?=<v[\s.])", typed):
            if voice := _VOICE.match(part):
                speaker = html.unescape(voice[1]).strip()
            found = [own for own in split_at_labels(_plain(part), speakers) if own.typed]
            for own in found:
                speaker = own.speaker or speaker
                shown = part.strip() if len(found) == 1 else _escaped(own.typed, path.suffix)
                turns.append(Turn(own.text, speaker, start, max(start, end), subtitle=shown))
    return turns


def _plain(typed: str) -> str:
    return html.unescape(_MARKUP.sub("", typed))


def _read_cues(path: Path) -> list[Interval]:
    import pysubs2

    source, kind = read_typed_text(path), path.suffix[1:].lower()
    is_rolling = bool(_WORD_TIME.search(source)) and "<c>" in source
    if source.lstrip().startswith("WEBVTT"):
        kind, source = "vtt", "".join(_numbered_cues(source))
    # pysubs2 takes any line with two times for a cue's first, so those in the text are masked.
    source = "\n".join(
        line if _TIMING.match(line) else line.replace(":", "\0") for line in source.split("\n")
    )
    # It takes a number on a cue's last line for the next one's, so the last has a next too.
    source += "\n\n0\n00:00:00.000 --> 00:00:00.000\n"
    events = list(pysubs2.SSAFile.from_string(source, kind, keep_html_tags=True))
    if len(events) == 1 or len(events) != len(_TIMING.findall(source)):
        cause = "has no subtitles" if len(events) == 1 else "has a line of times that is malformed"
        point = "," if kind == "srt" else "."
        raise InputError(path, cause, f"Write times as 00:01:02{point}500 --> 00:01:04{point}000")
    cues, previous = [], ""
    for event in events[:-1]:
        lines = [line for line in event.text.replace("\0", ":").split(r"\N") if line.strip()]
        # YouTube's automatic captions roll: each cue repeats the last line of the one before.
        repeats = is_rolling and lines and _plain(lines[0]).strip() == previous
        previous = _plain(lines[-1]).strip() if lines else previous
        cues.append(
            Interval(event.start / 1000, event.end / 1000, "\n".join(lines[bool(repeats) :]))
        )
    return cues


def _numbered_cues(source: str) -> Iterator[str]:
    """WebVTT without its notes, styles and identifiers, which pysubs2 would take for text."""
    for block in re.split(r"\n{2,}", _WORD_TIME.sub("", source)):
        if timing := _TIMING.search(block):
            yield f"\n\n0\n{block[timing.start() :]}"


def write_subtitles(path: Path, cues: Iterable[Cue], source_suffix: str) -> None:
    """A subtitle that was read from a file of the same format keeps its markup."""
    import pysubs2

    subtitles, suffix, previous = pysubs2.SSAFile(), path.suffix.lower(), ""
    for cue in sorted(cues):
        lines = cue.text.split("\n") if cue.has_markup else _wrapped(cue.text)
        text = "\n".join(as_text(line.replace("\t", " ")) for line in lines)
        if not cue.has_markup or source_suffix.lower() != suffix:
            text = _escaped(_plain(text) if cue.has_markup else text, suffix)
            name = _escaped(as_text(cue.speaker), suffix)
            is_unnamed = name and f"{name}:" not in text
            if is_unnamed and suffix == ".vtt":
                text = f"<v {name}>{text}"
            elif is_unnamed and name != previous:
                text = f"{name}: {text}"
            previous = name
        text = _LIKE_AN_ESCAPE.sub("\\g<0>\u2060", text)
        subtitles.append(pysubs2.SSAEvent(round(cue.start * 1000), round(cue.end * 1000), text))
    write_text(path, subtitles.to_string(suffix[1:], keep_ssa_tags=True))


def _wrapped(text: str) -> list[str]:
    """On one line, or on two that are about as long as each other."""
    text = " ".join(text.split())
    widths = range(len(text) // 2, len(text)) if len(text) > LINE_LENGTH else ()
    tries = (textwrap.wrap(text, w, break_long_words=False, break_on_hyphens=False) for w in widths)
    return next((lines for lines in tries if len(lines) <= 2), [text])


def _escaped(text: str, suffix: str) -> str:
    if suffix.lower() == ".vtt":
        return html.escape(text, quote=False).replace("{\\", "&#123;\\")
    return _LIKE_MARKUP.sub("\\g<0>\u2060", text)
