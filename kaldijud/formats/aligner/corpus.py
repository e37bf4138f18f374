"""Recordings and their transcripts: a folder laid out as MFA's is, or a Kaldi data directory."""

from __future__ import annotations

import logging
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.formats.aligner.textgrid_reader import Tier, read_tiers
from kaldijud.formats.aligner.typed_text import read_typed_text
from kaldijud.formats.audio.recordings import Segment, read_segments
from kaldijud.formats.data.data_lists import read_speakers
from kaldijud.formats.files import text
from kaldijud.formats.files.streams import Filename
from kaldijud.formats.files.transaction import is_data_directory, note_input

# Each in order of preference, for files that have the same name otherwise.
_READABLE = (
    ".wav",
    ".flac",
    ".aiff",
    ".aif",
    ".sph",
    ".au",
    ".caf",
    ".ogg",
    ".oga",
    ".opus",
    ".mp3",
)
_AUDIO = (*_READABLE, ".m4a", ".aac", ".wma")  # so that these are named as unreadable
_TRANSCRIPTS = (".lab", ".txt", ".textgrid")
_EXAMPLES = 3
_log = logging.getLogger(__name__)


class Passage(NamedTuple):
    """An utterance: what one speaker says in a stretch of a recording."""

    key: str  # unique, and without spaces
    speaker: str
    transcript: str  # as it was typed
    segment: Segment


class Recording(NamedTuple):
    key: str  # unique, and without spaces
    name: Path  # unique and relative, without a suffix: where its outputs go in a mirror
    location: Filename
    passages: list[Passage]

    def output(self, directory: Path, suffix: str) -> Path:
        return directory / f"{self.name}{suffix}"


class Corpus(NamedTuple):
    directory: Path
    recordings: list[Recording]  # each with at least one passage
    faults: list[UtteranceError]  # of what is left out

    @property
    def data_dir(self) -> Path | None:
        return self.directory if is_data_directory(self.directory) else None


class _Files(NamedTuple):
    name: Path
    audio: Path
    transcript: Path | None


def read_corpus(directory: Path) -> Corpus:
    if not directory.is_dir():
        raise InputError(directory, "is not a folder", "Give a folder of audio and transcripts")
    corpus = _read_data_directory(directory) if is_data_directory(directory) else _read(directory)
    if not corpus.recordings:
        first = f"; {corpus.faults[0].source}: {corpus.faults[0].cause}" if corpus.faults else ""
        remedy = "Put a .lab, .txt or .TextGrid of the same name beside each audio file"
        raise InputError(directory, f"has no recording with a transcript{first}", remedy)
    return corpus


def find_recordings(paths: Iterable[Path]) -> list[Recording]:
    """Audio files, and those in folders. Each is one passage.

    A folder within a given one is a speaker's. Any other file has a speaker of its own.
    """
    found: dict[Path, _Files] = {}
    for path in paths:
        if not path.exists():
            raise InputError(path, "does not exist", "Check the path")
        files = list(_walk(path)) if path.is_dir() else [_Files(Path(path.stem), path, None)]
        if not files:
            raise InputError(path, "holds no audio", "Give WAV, FLAC, MP3 or Ogg files")
        note_input(path)
        found |= {file.audio.absolute(): file for file in files}
    files = list(found.values())
    names = [Path(name) for name in _distinct([str(file.name) for file in files])]
    recordings = []
    for file, name, key in zip(files, names, _keys(names), strict=True):
        speaker = str(file.audio.absolute().parent) if len(name.parts) > 1 else key
        passage = Passage(key, speaker, "", Segment(key, file.audio))
        recordings.append(Recording(key, name, file.audio, [passage]))
    return recordings


def _read(directory: Path) -> Corpus:
    files, corpus = list(_walk(directory)), Corpus(directory, [], [])
    for file, key in zip(files, _keys([file.name for file in files]), strict=True):
        try:
            passages = _passages(key, file)
            corpus.recordings.append(Recording(key, file.name, file.audio, passages))
        except InputError as error:
            corpus.faults.append(UtteranceError(error.source, error.cause, error.remedy))
    keys = iter(_distinct([p.key for recording in corpus.recordings for p in recording.passages]))
    for recording in corpus.recordings:
        recording.passages[:] = [passage._replace(key=next(keys)) for passage in recording.passages]
    return corpus


def _walk(directory: Path) -> Iterator[_Files]:
    """Links are followed, each folder is seen once, and hidden files are passed over."""

    def warn(error: OSError) -> None:
        _log.warning("%s cannot be read (%s), and is left out.", error.filename, error.strerror)

    seen, unused = {os.path.realpath(directory)}, []
    for folder, inner, names in os.walk(directory, onerror=warn, followlinks=True):
        # A folder keeps its own name where a link beside it also leads to it.
        inner.sort(key=lambda name: (os.path.islink(Path(folder, name)), name))
        for name in inner[:]:
            if name.startswith(".") or (real := os.path.realpath(Path(folder, name))) in seen:
                inner.remove(name)
            else:
                seen.add(real)
        by_stem: dict[str, dict[str, Path]] = {}
        for path in (Path(folder, name) for name in sorted(names) if not name.startswith(".")):
            stem = unicodedata.normalize("NFC", path.stem)
            by_stem.setdefault(stem, {})[path.suffix.lower()] = path
        for kinds in by_stem.values():
            if audio := [kinds[suffix] for suffix in _AUDIO if suffix in kinds]:
                transcript = next((kinds[s] for s in _TRANSCRIPTS if s in kinds), None)
                relative = audio[0].relative_to(directory).with_name(audio[0].stem)
                unused += audio[1:]
                note_input(audio[0])
                yield _Files(relative, audio[0], transcript)
    if unused:
        message = "%d audio files are left out for others of the same name, such as %s."
        _log.warning(message, len(unused), ", ".join(map(str, unused[:_EXAMPLES])))


def _keys(names: Sequence[Path]) -> list[str]:
    """The file's own name, or its whole path where another has that name too."""
    counts = Counter(name.name for name in names)
    keys = [name.name if counts[name.name] == 1 else "-".join(name.parts) for name in names]
    return _distinct([re.sub(r"\s", "_", key) for key in keys])


def _distinct(names: Sequence[str]) -> list[str]:
    """A name that has come before gets a number."""
    taken, uses, result = set(names), Counter[str](), []
    for name in names:
        uses[name] += 1
        new = name
        if uses[name] > 1:
            while (new := f"{name}-{uses[name]}") in taken:
                uses[name] += 1
            taken.add(new)
        result.append(new)
    return result


def _passages(key: str, files: _Files) -> list[Passage]:
    _, audio, transcript = files
    if transcript is None:
        remedy = "Put a .lab, .txt or .TextGrid of the same name beside it"
        raise InputError(audio, "has no transcript", remedy)
    folder = Path(os.path.abspath(audio)).parent.name
    if transcript.suffix.lower() != ".textgrid":
        if not (typed := read_typed_text(transcript).strip()):
            raise InputError(transcript, "is empty", "Type what is said in the recording")
        return [Passage(key, folder, typed, Segment(key, audio))]
    spoken = sorted(
        (interval, speaker or folder)
        for speaker, intervals in _speakers_tiers(transcript)
        for interval in intervals
        if interval.label.strip()
    )
    if not spoken:
        remedy = "Type the utterances on a tier that is named after their speaker"
        raise InputError(transcript, "has no interval with an utterance", remedy)
    return [
        Passage(f"{key}-{number:04d}", speaker, typed, Segment(key, audio, max(start, 0), end))
        for number, ((start, end, typed), speaker) in enumerate(spoken, 1)
    ]


def _speakers_tiers(path: Path) -> list[Tier]:
    """As in MFA, `notes` and the tiers of an earlier alignment are not speakers."""
    tiers = [Tier(name.strip(), intervals) for name, intervals in read_tiers(path)]
    tiers = [tier for tier in tiers if tier.name.lower() != "notes"]
    if [tier.name for tier in tiers] == ["words"]:  # With no phones, it is no alignment.
        return [tiers[0]._replace(name="")]
    return [tier for tier in tiers if not re.fullmatch(r"(.* - )?(words|phones)", tier.name)]


def _read_data_directory(directory: Path) -> Corpus:
    for name in ("wav.scp", "text"):
        if not (directory / name).exists():
            remedy = "To be aligned, a data directory needs both wav.scp and text"
            raise InputError(directory, f"has no {name}", remedy)
    segments, speakers = read_segments(directory), read_speakers(directory)
    transcripts = text.read_keyed(directory / "text", empty_values=True)
    passages: dict[str, list[Passage]] = {}
    faults = []
    for key in segments | transcripts:
        if key not in segments or segments[key].is_unlisted:
            faults.append(UtteranceError(key, f"has no audio in {directory}", "Add it there"))
        elif not transcripts.get(key):
            cause = f"has no transcript in {directory / 'text'}"
            faults.append(UtteranceError(key, cause, "Add it there"))
        else:
            passage = Passage(key, speakers.get(key, key), transcripts[key], segments[key])
            passages.setdefault(passage.segment.recording, []).append(passage)
    # A key may hold anything, and must not lead an output out of its folder.
    names = _distinct([re.sub(r"[/\\]|^\.", "_", key) for key in passages])
    recordings = [
        Recording(key, Path(name), own[0].segment.location, sorted(own, key=_start))
        for name, (key, own) in zip(names, passages.items(), strict=True)
    ]
    return Corpus(directory, recordings, faults)


def _start(passage: Passage) -> float:
    return passage.segment.start
