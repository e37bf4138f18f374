"""Recognises audio files, into words with their times and confidences."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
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
from kaldijud.jobs.corpus.lists import WORD_COLUMNS, word_row
from kaldijud.jobs.corpus.resumption import Outputs, resumable
from kaldijud.jobs.decode import last_passes, word_times
from kaldijud.models.intervals import Interval, TimedUtterance
from kaldijud.models.state import UtteranceState
from kaldijud.models.transcript import TimedWord
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.lattices import with_word_lattice
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.word_lattice import Alternative


class Requests(NamedTuple):
    """What is to be written, beside the lines of words."""

    ctm: Path | None  # a file
    csv: Path | None  # a file
    textgrid: Path | None  # a folder
    json: Path | None  # a folder
    overwrite: bool
    nbest: int
    lattice_beam: float

    @property
    def need_lattices(self) -> bool:
        return bool(self.csv or self.json)


class _Recognised(NamedTuple):
    """One recording's words. The other lists are empty unless an output needs them."""

    words: list[Interval]
    confidences: Sequence[float] = ()
    nbest: Sequence[Alternative] = ()

    def rows(self, speaker: str) -> list[TimedWord]:
        pairs = enumerate(zip(self.words, self.confidences, strict=False), 1)
        return [
            TimedWord(round(start, 6), round(end, 6), word, speaker, position, round(confidence, 4))
            for position, ((start, end, word), confidence) in pairs
        ]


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

    def work(loaded: list[Utterance], _: list[Passage]) -> list[_Recognised | UtteranceError]:
        moments = speech_moments((u.statics for u in loaded), pipeline.model.front_end.cepstra)
        utterances = [replace(u, moments=moments) for u in loaded]
        return last_passes(pipeline, utterances, partial(_recognise, pipeline, requests))[1]

    kinds = [
        (requests.textgrid, ".TextGrid", _write_textgrid),
        (requests.json, ".json", _write_json),
    ]
    files = {
        own.key: {own.output(folder, suffix): write for folder, suffix, write in kinds if folder}
        for own in recordings
    }
    folders = [folder for folder, _, _ in kinds if folder]
    lists = [path for path in (requests.ctm, requests.csv) if path]
    places = Outputs(folders, {key: list(own) for key, own in files.items()}, lists)
    settings = settings, requests.need_lattices, requests.nbest, requests.lattice_beam
    with resumable(recordings, places, settings, overwrite=requests.overwrite) as run:
        with counting("the audio", len(recordings)) as tally:
            for record in run.finished.values():
                tally.succeed()
                say(record["line"])
            for done in process(pipeline, recordings, work, jobs, tally, run.finished):
                for passage, result in done.results:
                    key, speaker = done.recording.key, passage.speaker
                    line = " ".join([key, *(word.label for word in result.words)])
                    csv = outputs.csv_text(word_row(key, word) for word in result.rows(speaker))
                    record = {"line": line, "ctm": ctm_lines(key, result.words), "csv": csv}
                    with run.keeping(key, record):
                        for path, write in files[key].items():
                            write(path, speaker, result, done.duration or 0)
                    say(line)
        with run.ending():
            records = [run.finished[key] for key in sorted(run.finished, key=text.encode)]
            if requests.ctm:
                text.write_lines(requests.ctm, (line for own in records for line in own["ctm"]))
            if requests.csv:
                parts = [outputs.csv_text([WORD_COLUMNS]), *(own["csv"] for own in records)]
                text.write_lines(requests.csv, filter(None, parts))
    return tally


def _recognise(pipeline: Pipeline, requests: Requests, utterance: UtteranceState) -> _Recognised:
    if not requests.need_lattices:
        return _Recognised(word_times(pipeline, pipeline.recognise(utterance)))
    path, lattice = with_word_lattice(pipeline, utterance, requests.lattice_beam)
    nbest = lattice.nbest(requests.nbest, first=path.words) if requests.json else ()
    return _Recognised(word_times(pipeline, path), lattice.confidences(path.words), nbest)


def _write_textgrid(path: Path, speaker: str, result: _Recognised, duration: float) -> None:
    outputs.write_textgrid(path, [TimedUtterance(speaker, result.words)], duration)


def _write_json(path: Path, speaker: str, result: _Recognised, duration: float) -> None:
    tiers = outputs.tiers_of([TimedUtterance(speaker, result.words)], duration)
    words = [outputs.as_record(row) for row in result.rows(speaker)]
    nbest = [
        {"words": list(map(outputs.as_text, own)), "probability": float(f"{probability:.4g}")}
        for own, probability in result.nbest
    ]
    outputs.write_json_tiers(path, tiers, duration, words=words, nbest=nbest)
