"""Recognises a WAV stream on standard input, an utterance at a time."""

import signal
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import Event

from kaldijud.base.errors import InputError
from kaldijud.formats.audio.wav_pipe import read_wav_pipe
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.recognition.stream import Stream

_SOURCE = "standard input"


def is_live(audio: Sequence[Path], outputs: Mapping[str, object]) -> bool:
    """Whether the audio is `-`, which must then be alone and have none of the named outputs."""
    if Path("-") not in audio:
        return False
    if len(audio) > 1:
        raise InputError("-", "cannot be given with other audio", "Run the command for each")
    if option := next((name for name, value in outputs.items() if value), None):
        cause = "is for files, and the audio is a live stream"
        raise InputError(f"--{option}", cause, "Leave it out, or save the audio and give the file")
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError(_SOURCE, "is not a pipe or a file", "Pipe in WAV data")
    return True


def transcribe_live(pipeline: Pipeline, say: Callable[[str], None]) -> None:
    """Passes `say` a line as each utterance ends: its start and end in seconds, and its words."""
    stream = Stream(pipeline)

    def say_results() -> None:
        for result in stream.results():
            start, end = result.times[0].start, result.times[-1].end
            say(" ".join([f"{start:.2f}-{end:.2f}", *result.words]))

    with _first_interrupt() as interrupt:
        for samples, rate in read_wav_pipe(sys.stdin.buffer, _SOURCE):
            try:
                stream.accept_samples(samples, rate)
            except InputError as error:
                cause = f"{error.source}: {error.cause}"
                raise InputError(_SOURCE, cause, "Check what writes the audio") from error
            say_results()
            if interrupt.is_set():
                break
        stream.finish()
        say_results()


@contextmanager
def _first_interrupt() -> Iterator[Event]:
    """Makes the first Ctrl-C only set an event, so that the last utterance is not lost."""
    event, usual = Event(), signal.getsignal(signal.SIGINT)

    def note(*_: object) -> None:
        event.set()
        signal.signal(signal.SIGINT, usual)

    if usual != signal.SIG_IGN:
        signal.signal(signal.SIGINT, note)
    try:
        yield event
    finally:
        signal.signal(signal.SIGINT, usual)
