"""Finds the audio files in a folder, and pairs each with its transcript."""

from __future__ import annotations

import logging
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from kaldijud.base.errors import InputError
from kaldijud.formats.files.transaction import note_input
from kaldijud.text.spelling import composed

# Each is in order of preference, for files that have the same name otherwise.
MEDIA = (
    *(".wav", ".flac", ".aiff", ".aif", ".aifc", ".w64", ".sph", ".au", ".caf", ".ogg", ".oga"),
    *(".opus", ".mp3", ".m4a", ".m4b", ".aac", ".wma", ".amr", ".ac3", ".mka", ".mp2", ".wv"),
    *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".wmv", ".mpg", ".mpeg", ".mts", ".m2ts"),
    *(".ts", ".flv", ".3gp", ".ogv", ".mxf", ".vob"),
)
TRANSCRIPTS = (".lab", ".txt", ".textgrid", ".eaf", ".srt", ".vtt")
ADD_A_TRANSCRIPT = "Put a .lab, .txt, .TextGrid, .eaf, .srt or .vtt of the same name beside it"
_LANGUAGE_TAG = re.compile(r"\.[a-z]{2,3}(-\w+)?$")  # as in talk.en.vtt
_log = logging.getLogger(__name__)


class Files(NamedTuple):
    name: Path  # relative, and without a suffix
    audio: Path
    transcript: Path | None


class Listing(NamedTuple):
    found: list[Files]
    passed_over: dict[Path, str]  # with the reason for each


def list_folder(directory: Path, audio_directory: Path | None = None) -> Listing:
    """Audio elsewhere is found by its relative path, or else by its name alone, as in MFA."""
    listing, groups = Listing([], {}), dict(_groups(directory))
    elsewhere: dict[str, dict[Path, list[Path]]] = {}
    for name, files in _groups(audio_directory) if audio_directory else ():
        if media := _ranked(files, MEDIA):
            elsewhere.setdefault(name.name, {})[name] = media
    for name, files in groups.items():
        transcripts, media = _ranked(files, TRANSCRIPTS), _ranked(files, MEDIA)
        if transcripts and (named := elsewhere.get(name.name)):
            if name not in named and len(named) > 1:
                listing.passed_over[transcripts[0]] = f"{len(named)} audio files have its name"
                continue
            media = named.get(name) or next(iter(named.values()))
        if media:
            note_input(media[0])
            own_name = name.with_name(
                (transcripts[0] if audio_directory and transcripts else media[0]).stem
            )
            listing.found.append(Files(own_name, media[0], next(iter(transcripts), None)))
            listing.passed_over.update(dict.fromkeys(media[1:], f"{media[0].name} is used"))
        elif transcripts:
            others = [file for file in files if file not in transcripts]
            listing.passed_over.update(dict.fromkeys(others, "its suffix is not that of audio"))
            listing.passed_over[transcripts[0]] = "no audio has its name"
    return listing


def pair_file(path: Path, transcript: Path | None, audio_directory: Path | None) -> Files:
    """One audio file and its transcript, in either order. Either may be left to be found."""
    if transcript:
        if path.suffix.lower() in TRANSCRIPTS or transcript.suffix.lower() in MEDIA:
            path, transcript = transcript, path
        note_input(path)
        return Files(Path(path.stem), path, transcript)
    stem = composed(path.stem)
    if path.suffix.lower() in TRANSCRIPTS:
        stems, folder = (stem, _LANGUAGE_TAG.sub("", stem)), audio_directory or path.parent
        if media := _ranked([p for p in folder.iterdir() if composed(p.stem) in stems], MEDIA):
            return pair_file(media[0], path, None)
        raise InputError(path, "has no audio of the same name", "Give the audio's path before it")
    files = _by_stem(list(path.parent.iterdir())).get(stem, [])
    if transcripts := _ranked(files, TRANSCRIPTS):
        return pair_file(path, transcripts[0], None)
    raise InputError(path, "has no transcript", f"{ADD_A_TRANSCRIPT}, or give its path next")


def _ranked(files: Sequence[Path], suffixes: Sequence[str]) -> list[Path]:
    own = (file for file in files if file.suffix.lower() in suffixes)
    return sorted(own, key=lambda file: suffixes.index(file.suffix.lower()))


def _groups(directory: Path) -> Iterator[tuple[Path, list[Path]]]:
    """The files that share a name. Links are followed, but each folder is seen only once."""

    def warn(error: OSError) -> None:
        _log.warning("%s cannot be read (%s), and is left out.", error.filename, error.strerror)

    seen = {os.path.realpath(directory)}
    for folder, inner, names in os.walk(directory, onerror=warn, followlinks=True):
        # A folder keeps its own name where a link beside it also leads to it.
        inner.sort(key=lambda name: (os.path.islink(Path(folder, name)), name))
        for name in inner[:]:
            if name.startswith(".") or (real := os.path.realpath(Path(folder, name))) in seen:
                inner.remove(name)
            else:
                seen.add(real)
        paths = [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
        for stem, files in _by_stem(paths).items():
            yield Path(folder).relative_to(directory) / stem, files


def _by_stem(paths: Sequence[Path]) -> dict[str, list[Path]]:
    """Subtitles such as talk.en.vtt go with the audio `talk`."""
    media = {composed(path.stem) for path in paths if path.suffix.lower() in MEDIA}
    groups: dict[str, list[Path]] = {}
    for path in paths:
        stem = composed(path.stem)
        if path.suffix.lower() in (".srt", ".vtt") and stem not in media:
            stem = untagged if (untagged := _LANGUAGE_TAG.sub("", stem)) in media else stem
        groups.setdefault(stem, []).append(path)
    return groups


def distinct(names: Sequence[str]) -> list[str]:
    """The names, with a number added to each that has come before."""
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
