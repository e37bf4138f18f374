"""Opens the audio that an extended filename names, and says where it is not whole."""

import io
import logging
import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, BinaryIO

import soundfile

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.formats.audio import audio_faults, ffmpeg
from kaldijud.formats.audio.wav_header import WavLayout, find_samples
from kaldijud.formats.files.streams import Filename, is_command, open_input, read_bytes

_log = logging.getLogger(__name__)
_HEAD_BYTES = 1024
_HARMLESS_SURPLUS = 1024  # bytes, such as padding to a disk block
_UNKNOWN_SIZE = 0x7F000000  # and above, from a program that wrote to a pipe
_SPHERE_COUNT = re.compile(rb"NIST_1A.*?\nsample_count -i (\d+)", re.DOTALL)
# libsndfile shortens a truncated file in silence, but for these lines of its log.
_LOGGED_SIZES = re.compile(r"(?:SSND|data|riff|Riff size|Data Size) *: (\d+) \(should be (\d+)\)")


@lru_cache(maxsize=4096)
def warn_once(location: str, message: str) -> None:
    """Warns only the first time, as a recording is opened for each of its segments."""
    _log.warning("%s: %s.", location, message)


def warn_of_truncation(location: Filename, seconds: float) -> None:
    cause = f"the audio ends after {seconds:.2f} s, which is shorter than its header claims"
    warn_once(str(location), f"{cause}. If it was truncated, copy it again")


class _Sound(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Stops the seek after every read, which fails at the end of a FLAC of unknown length."""
        return False


class _Excerpt(io.RawIOBase):
    """A file made of a header and a stretch of a stream, which is read only on demand."""

    def __init__(self, stream: BinaryIO, header: bytes, start: int, size: int) -> None:
        self._stream, self._header, self._shift = stream, header, start - len(header)
        self._place, self._end = 0, len(header) + size

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = max((0, self._place, self._end)[whence] + offset, 0)
        return self._place

    def readinto(self, buffer: Any) -> int:
        stop = min(self._place + len(buffer), self._end)
        data = self._header[self._place : stop]
        if (first := self._place + len(data)) < stop:
            self._stream.seek(self._shift + first)
            data += self._stream.read(stop - first)
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)


_reading_contents = threading.Lock()


@lru_cache(maxsize=1)
def _contents(location: str | Path) -> bytes:
    """Reads a pipe whole. A recording's segments come together, so its command runs once."""
    return read_bytes(location)


def is_read_once(location: Filename) -> bool:
    """Whether it is a command or a pipe."""
    is_special = os.path.exists(location) and not os.path.isfile(location)
    return is_special or is_command(location) or location == "-"


def _seekable(location: Filename, stack: ExitStack) -> BinaryIO:
    """Opens a stream at the start of the audio. Only pipes and gzipped files are read whole."""
    if not is_read_once(location):
        stream = stack.enter_context(open_input(location))
        if isinstance(stream.raw, io.FileIO):
            return stream
    with _reading_contents:
        return io.BytesIO(_contents(location if isinstance(location, str) else Path(location)))


def _decoder(stream: BinaryIO, origin: int, wav: WavLayout | None) -> soundfile.SoundFile:
    """Opens the stream in soundfile, which is not told the name lest it guess the format."""
    if not origin and not isinstance(stream, io.BytesIO) and (wav is None or wav.is_regular):
        os.lseek(stream.fileno(), 0, os.SEEK_SET)
        return _Sound(os.dup(stream.fileno()))
    if wav:
        return _Sound(_Excerpt(stream, wav.header, wav.start, wav.size))
    return _Sound(_Excerpt(stream, b"", origin, stream.seek(0, os.SEEK_END) - origin))


def _decoder_or_ffmpeg(
    key: str, location: Filename, head: bytes, decoder: Callable[[], soundfile.SoundFile]
) -> soundfile.SoundFile:
    """Chooses the decoder by the first bytes, as libsndfile may take some video for MP3."""
    if not (audio_faults.needs_ffmpeg(head) and os.path.isfile(location) and ffmpeg.is_available()):
        return decoder()
    try:
        return _Sound(ffmpeg.as_flac(Path(location)))
    except InputError as error:
        source = key if key == str(location) else f"{key}: {location}"
        raise UtteranceError(source, error.cause, error.remedy) from error


def _is_truncated(sound: soundfile.SoundFile, head: bytes, wav: WavLayout | None) -> bool:
    if wav:
        return wav.missing > 1
    if count := _SPHERE_COUNT.match(head):
        return bool(sound.frames < int(count[1]))
    sizes = _LOGGED_SIZES.findall(sound.extra_info)
    return any(int(there) + 1 < int(claimed) < _UNKNOWN_SIZE for claimed, there in sizes)


@contextmanager
def open_sound(key: str, location: Filename) -> Iterator[soundfile.SoundFile]:
    """Opens audio of any format. Any fault, even of a later read, names the utterance `key`."""
    with ExitStack() as stack:
        try:
            stream = _seekable(location, stack)
        except InputError as error:
            source = key if key == error.source else f"{key}: {error.source}"
            remedy = audio_faults.remedy_for_unopened(location, error)
            raise UtteranceError(source, error.cause, remedy) from error
        origin, head = stream.tell(), stream.read(_HEAD_BYTES)
        stream.seek(origin)
        wav = find_samples(stream)
        try:
            with _decoder_or_ffmpeg(
                key, location, head, partial(_decoder, stream, origin, wav)
            ) as sound:
                seconds = sound.frames / sound.samplerate
                if _is_truncated(sound, head, wav):
                    warn_of_truncation(location, seconds)
                elif wav and not origin and wav.surplus > _HARMLESS_SURPLUS:
                    cause = f"its header ends the audio after {seconds:.2f} s"
                    cause += f", so {wav.surplus} more bytes are dropped"
                    warn_once(str(location), f"{cause}. If it is stale, use sox --ignore-length")
                yield sound
        except soundfile.SoundFileError as error:
            name = "it" if key == str(location) else location
            cause, remedy = audio_faults.why_unreadable(head)
            cause = f"{name} is not audio that can be read, as {cause}"
            raise UtteranceError(key, cause, remedy) from error
