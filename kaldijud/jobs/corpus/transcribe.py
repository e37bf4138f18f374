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
from kaldijud.jobs.corpus.mirror import reserved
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
    jobs: int,
    say: Callable[[str], None],
) -> Tally:
    """`say` gets each recording's key and words, as soon as they are known."""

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
    paths = [path for own in files.values() for path in own]
    found = {}
    with reserved([*paths, *filter(None, [requests.ctm])], overwrite=requests.overwrite):
        with counting("the audio", len(recordings)) as tally:
            for done in process(pipeline, recordings, work, jobs, tally):
                for passage, words in done.results:
                    found[key := done.recording.key] = words
                    say(" ".join([key, *(word.label for word in words)]))
                    for path, write in files[key].items():
                        write(path, [TimedUtterance(passage.speaker, words)], done.duration or 0)
        if requests.ctm:
            keys = sorted(found, key=text.encode)
            text.write_lines(requests.ctm, (line for k in keys for line in ctm_lines(k, found[k])))
    return tally
