"""Recordings and their transcripts: a folder as MFA's, one file, or a Kaldi data directory."""

from __future__ import annotations

import logging
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.formats.aligner.corpus_files import (
    ADD_A_TRANSCRIPT,
    MEDIA,
    Files,
    Listing,
    distinct,
    list_folder,
    pair_file,
)
from kaldijud.formats.aligner.passages import Passage as Passage
from kaldijud.formats.aligner.passages import divide
from kaldijud.formats.aligner.transcripts import read_transcript
from kaldijud.formats.audio.recordings import Segment, read_segments
from kaldijud.formats.data.data_lists import read_speakers
from kaldijud.formats.files import text
from kaldijud.formats.files.streams import Filename
from kaldijud.formats.files.transaction import is_data_directory, note_input
from kaldijud.models.transcript import Transcript, Turn
from kaldijud.options.corpus import PROSODYLAB, CorpusOptions

_MAX_WARNINGS = 20  # of files that are passed over
_log = logging.getLogger(__name__)


class Recording(NamedTuple):
    key: str  # unique, and without spaces
    name: Path  # unique and relative, without a suffix: where its outputs go in a mirror
    location: Filename
    passages: list[Passage]
    transcript: Transcript | None = None

    def output(self, directory: Path, suffix: str) -> Path:
        return directory / f"{self.name}{suffix}"

    @property
    def speakers(self) -> list[str]:
        """Those who speak, in the order of their tiers, or else of their first turns."""
        spoken = dict.fromkeys(turn.speaker for own in self.passages for turn in own.turns)
        tiers = self.transcript.tiers.values() if self.transcript else ()
        return [speaker for speaker in dict.fromkeys([*tiers, *spoken]) if speaker in spoken]


class Corpus(NamedTuple):
    path: Path
    recordings: list[Recording]  # each with at least one passage
    faults: list[UtteranceError]  # of the recordings that are left out
    passed_over: dict[Path, str]  # other files that are not used, with the reason for each


def read_corpus(
    path: Path,
    transcript: Path | None = None,
    options: CorpusOptions | None = None,
    is_listed: Callable[[str], bool] = lambda _: False,
) -> Corpus:
    """`transcript` goes with a `path` that is one file. `is_listed` knows the dictionary."""
    options = options or CorpusOptions()
    for given in filter(None, (path, transcript, options.audio_directory)):
        if not given.exists():
            raise InputError(given, "does not exist", "Check the path")
    if not path.is_dir():
        listing = Listing([pair_file(path, transcript, options.audio_directory)], {})
        corpus = _read_files(path, listing, options, is_listed)
        if corpus.faults:
            raise corpus.faults[0]
    elif transcript:
        raise InputError(path, "is a folder", "Give one folder, or one audio file and its text")
    elif is_data_directory(path):
        corpus = _read_data_directory(path)
    else:
        corpus = _read_files(path, list_folder(path, options.audio_directory), options, is_listed)
    _warn_of(corpus.passed_over)
    if not corpus.recordings:
        first = f"; {corpus.faults[0].source}: {corpus.faults[0].cause}" if corpus.faults else ""
        remedy = corpus.faults[0].remedy if first else "Give a folder of audio and transcripts"
        raise InputError(path, f"has no recording with a transcript{first}", remedy)
    return corpus


def find_recordings(paths: Iterable[Path]) -> list[Recording]:
    """Audio files, and those in folders. Each is one passage.

    A folder within a given one is a speaker's. Any other file has a speaker of its own.
    """
    found: dict[Path, Files] = {}
    for path in paths:
        if not path.exists():
            raise InputError(path, "does not exist", "Check the path")
        alone = Listing([Files(Path(path.stem), path, None)], {})
        files, passed_over = list_folder(path) if path.is_dir() else alone
        if not files:
            raise InputError(path, "holds no audio", "Give WAV, FLAC, MP3 or Ogg files")
        _warn_of({file: why for file, why in passed_over.items() if file.suffix.lower() in MEDIA})
        note_input(path)
        found |= {file.audio.absolute(): file for file in files}
    files = list(found.values())
    names = [Path(name) for name in distinct([str(file.name) for file in files])]
    recordings = []
    for file, name, key in zip(files, names, _keys(names), strict=True):
        speaker = str(file.audio.absolute().parent) if len(name.parts) > 1 else key
        passage = Passage(key, speaker, (), Segment(key, file.audio))
        recordings.append(Recording(key, name, file.audio, [passage]))
    return recordings


def _warn_of(passed_over: dict[Path, str]) -> None:
    for file, reason in list(passed_over.items())[:_MAX_WARNINGS]:
        _log.warning("%s is passed over, as %s.", file, reason)
    if len(passed_over) > _MAX_WARNINGS:
        _log.warning("%d more files are passed over.", len(passed_over) - _MAX_WARNINGS)


def _read_files(
    path: Path, listing: Listing, options: CorpusOptions, is_listed: Callable[[str], bool]
) -> Corpus:
    corpus = Corpus(path, [], [], listing.passed_over)
    for files, key in zip(listing.found, _keys([own.name for own in listing.found]), strict=True):
        try:
            if files.transcript is None:
                raise InputError(files.audio, "has no transcript", ADD_A_TRANSCRIPT)
            typed = read_transcript(files.transcript, options.tiers, is_listed)
            typed = _with_speakers(typed, files, options.speaker_characters)
        except InputError as error:
            corpus.faults.append(UtteranceError(error.source, error.cause, error.remedy))
        else:
            passages = divide(key, files.audio, typed)
            corpus.recordings.append(Recording(key, files.name, files.audio, passages, typed))
    return corpus


def _with_speakers(transcript: Transcript, files: Files, characters: str | None) -> Transcript:
    """As in MFA, the file's name overrides the transcript's speakers, and the folder fills in."""
    stem, named = files.name.name, ""
    if characters == PROSODYLAB:
        if not (named := "".join(stem.split("_")[1:2])):
            remedy = "Name it EXPERIMENT_SPEAKER_ITEM, or give --speaker-characters a number"
            raise InputError(files.audio, "has no speaker in its name", remedy)
    elif characters:
        named = stem[: int(characters)]
    folder = files.name.parent.name or Path(os.path.abspath(files.audio)).parent.name
    return transcript._replace(
        turns=[
            turn._replace(speaker=named or turn.speaker or folder, number=number)
            for number, turn in enumerate(transcript.turns)
        ],
        tiers={tier: named or speaker or folder for tier, speaker in transcript.tiers.items()},
    )


def _keys(names: Sequence[Path]) -> list[str]:
    """The file's own name, or its whole path where another has that name too."""
    counts = Counter(name.name for name in names)
    keys = [name.name if counts[name.name] == 1 else "-".join(name.parts) for name in names]
    return distinct([re.sub(r"\s", "_", key) for key in keys])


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
            segment, speaker = segments[key], speakers.get(key, key)
            turn = Turn(transcripts[key], speaker, segment.start, segment.end)
            passages.setdefault(segment.recording, []).append(
                Passage(key, speaker, (turn,), segment)
            )
    # A key may hold anything, and must not lead an output out of its folder.
    names = distinct([re.sub(r"[/\\]|^\.", "_", key) for key in passages])
    recordings = [
        Recording(key, Path(name), own[0].segment.location, sorted(own, key=_start))
        for name, (key, own) in zip(names, passages.items(), strict=True)
    ]
    return Corpus(directory, recordings, faults, {})


def _start(passage: Passage) -> float:
    return passage.segment.start
