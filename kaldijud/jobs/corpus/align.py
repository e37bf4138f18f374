"""Aligns a corpus into TextGrids, CTM files and a table of how each recording went."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from kaldijud.alignment.forced_alignment import Alignment, AlignmentPipeline
from kaldijud.base.errors import UtteranceError
from kaldijud.base.progress import Tally, counting
from kaldijud.formats.aligner import outputs
from kaldijud.formats.aligner.corpus import Corpus, Passage
from kaldijud.formats.data.ctm import ctm_lines
from kaldijud.formats.files import text
from kaldijud.jobs.corpus.batches import Finished, process
from kaldijud.jobs.corpus.resumption import Outputs, resumable
from kaldijud.models.intervals import Interval, TimedUtterance
from kaldijud.models.utterance import Utterance
from kaldijud.text.transcript import as_label

UNKNOWN_WORDS = "oovs.txt"
_WORDS, _PHONES, _TABLE = "words.ctm", "phones.ctm", "recordings.csv"
_COLUMNS = (
    *("recording", "speakers", "duration", "utterances", "failed", "words", "unknown_words"),
    *("snr", "reverberation_time", "fit", "worst_fit"),
)


def align_corpus(
    aligner: AlignmentPipeline,
    corpus: Corpus,
    out_dir: Path,
    settings: object,
    *,
    jobs: int,
    overwrite: bool,
) -> tuple[Tally, list[str]]:
    """Also returns the unknown words, each as often as it came."""

    def work(heard: list[Utterance], said: list[Passage]) -> list[Alignment | UtteranceError]:
        return aligner.align(heard, [passage.transcript for passage in said])

    grids = {own.key: own.output(out_dir, ".TextGrid") for own in corpus.recordings}
    lists = [out_dir / name for name in (_WORDS, _PHONES, _TABLE, UNKNOWN_WORDS)]
    total = len(corpus.faults) + sum(len(own.passages) for own in corpus.recordings)
    rows = {}
    passages = (passage for own in corpus.recordings for passage in own.passages)
    unknown = [word for own in passages for word in aligner.unknown_words(own.transcript)]
    places = Outputs([out_dir], {key: [grid] for key, grid in grids.items()}, lists)
    with resumable(corpus.recordings, places, settings, overwrite=overwrite) as run:
        with counting(corpus.directory, total) as tally:
            tally.fail(corpus.faults)
            for record in run.finished.values():
                tally.succeed(record["row"][3])
            for done in process(
                aligner.pipeline, corpus.recordings, work, jobs, tally, run.finished
            ):
                key, timed = done.recording.key, [_timed(*pair) for pair in done.results]
                rows[key] = _row(done)
                if timed and done.duration:
                    record = {
                        "row": rows[key],
                        _WORDS: _as_ctm(key, (i for own in timed for i in own.words)),
                        _PHONES: _as_ctm(key, (i for own in timed for i in own.phones or ())),
                    }
                    with run.keeping(key, record):
                        outputs.write_textgrid(
                            grids[key], map(as_in_textgrid, timed), done.duration
                        )
        with run.ending():
            keys = sorted(run.finished, key=text.encode)
            for name in (_WORDS, _PHONES):
                text.write_lines(
                    out_dir / name, filter(None, (run.finished[k][name] for k in keys))
                )
            rows |= {key: record["row"] for key, record in run.finished.items()}
            outputs.write_csv(out_dir / _TABLE, _COLUMNS, [rows[key] for key in grids])
            outputs.write_unknown_words(out_dir / UNKNOWN_WORDS, unknown)
    return tally, unknown


def as_in_textgrid(utterance: TimedUtterance) -> TimedUtterance:
    words = [word._replace(label=as_label(word.label)) for word in utterance.words]
    return utterance._replace(words=words)


def _as_ctm(key: str, intervals: Iterable[Interval]) -> str:
    """One string, as a large corpus's intervals would fill the memory."""
    return "\n".join(ctm_lines(key, intervals))


def _timed(passage: Passage, alignment: Alignment) -> TimedUtterance:
    """On the recording's clock."""
    offset, limit = passage.segment.start, passage.segment.end or float("inf")

    def shifted(intervals: Iterable[Interval]) -> list[Interval]:
        return [Interval(offset + a, min(offset + b, limit), label) for a, b, label in intervals]

    return TimedUtterance(passage.speaker, shifted(alignment.words), shifted(alignment.phones))


def _row(done: Finished[Alignment]) -> list[object]:
    passages, aligned = done.recording.passages, [own for _, own in done.results]
    lengths = [own.words[-1].end - own.words[0].start if own.words else 0.01 for own in aligned]
    return [
        done.recording.key,
        "; ".join(dict.fromkeys(passage.speaker for passage in passages)),
        done.duration,
        len(passages),
        len(passages) - len(aligned),
        sum(len(own.words) for own in aligned),
        sum(len(own.unknown_words) for own in aligned),
        _mean([own.snr for own in aligned], lengths, 1),
        _mean([own.reverberation_time for own in aligned], lengths, 2),
        _mean([own.fit for own in aligned], lengths, 2),
        min((round(own.fit, 2) for own in aligned), default=None),
    ]


def _mean(values: Sequence[float | None], weights: Sequence[float], places: int) -> float | None:
    known = [(v, weight) for v, weight in zip(values, weights, strict=True) if v is not None]
    total = sum(weight for _, weight in known)
    return round(sum(value * weight for value, weight in known) / total, places) if known else None
