"""Recognises audio files, into words and their times."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from kaldijud.base.errors import UtteranceError
from kaldijud.base.progress import Tally, counting
from kaldijud.features.presence import speech_moments
from kaldijud.formats.aligner import outputs
from kaldijud.formats.aligner.corpus import Passage, Recording
from kaldijud.formats.data.ctm import ctm_lines
from kaldijud.formats.files import text
from kaldijud.jobs.corpus.batches import process
from kaldijud.jobs.corpus.resumption import Outputs, resumable
from kaldijud.jobs.decode import timed_words
from kaldijud.models.intervals import Interval, TimedUtterance
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.pipeline import Pipeline


class Requests(NamedTuple):
    ctm: Path | None  # a file
    textgrid: Path | None  # a folder
    json: Path | None  # a folder
    overwrite: bool


def transcribe(
    pipeline: Pipeline,
    recordings: Sequence[Recording],
    requests: Requests,
    settings: object,
    jobs: int,
    say: Callable[[str], None],
) -> Tally:
    """Passes each recording's key and words to `say`, as soon as they are known.

    A stopped run is resumed if it had the same `settings`.
    """

    def work(loaded: list[Utterance], _: list[Passage]) -> list[list[Interval] | UtteranceError]:
        moments = speech_moments((u.statics for u in loaded), pipeline.model.front_end.cepstra)
        return timed_words(pipeline, [replace(u, moments=moments) for u in loaded])[1]

    kinds = [
        (requests.textgrid, ".TextGrid", outputs.write_textgrid),
        (requests.json, ".json", outputs.write_json),
    ]
    files = {
        own.key: {own.output(folder, suffix): write for folder, suffix, write in kinds if folder}
        for own in recordings
    }
    folders = [folder for folder, _, _ in kinds if folder]
    lists = [requests.ctm] if requests.ctm else []
    places = Outputs(folders, {key: list(own) for key, own in files.items()}, lists)
    with resumable(recordings, places, settings, overwrite=requests.overwrite) as run:
        with counting("the audio", len(recordings)) as tally:
            for record in run.finished.values():
                tally.succeed()
                say(record["line"])
            for done in process(pipeline, recordings, work, jobs, tally, run.finished):
                for passage, words in done.results:
                    key, timed = done.recording.key, [TimedUtterance(passage.speaker, words)]
                    line = " ".join([key, *(word.label for word in words)])
                    with run.keeping(key, {"line": line, "ctm": ctm_lines(key, words)}):
                        for path, write in files[key].items():
                            write(path, timed, done.duration or 0)
                    say(line)
        with run.ending():
            if requests.ctm:
                records = (run.finished[key] for key in sorted(run.finished, key=text.encode))
                text.write_lines(requests.ctm, (line for own in records for line in own["ctm"]))
    return tally
