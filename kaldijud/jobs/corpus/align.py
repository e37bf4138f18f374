"""Aligns a corpus into a file for each recording, and lists of all their words and problems."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kaldijud.alignment.forced_alignment import AlignmentPipeline
from kaldijud.alignment.result import Alignment
from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.progress import Tally, counting
from kaldijud.formats.aligner.aligned_files import write_aligned
from kaldijud.formats.aligner.corpus import Corpus, Passage, Recording
from kaldijud.formats.aligner.dictionary import Lexicons
from kaldijud.jobs.corpus import lists
from kaldijud.jobs.corpus.assembly import assemble
from kaldijud.jobs.corpus.batches import Finished, load, process
from kaldijud.jobs.corpus.channels import with_channels
from kaldijud.jobs.corpus.resumption import Outputs, resumable
from kaldijud.models.intervals import TimedUtterance
from kaldijud.models.lexicon import Lexicon
from kaldijud.models.transcript import Turn
from kaldijud.models.utterance import Utterance
from kaldijud.options.corpus import OUTPUT_FORMATS, OutputOptions
from kaldijud.text.transcript import Word, as_label, split_transcript

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CorpusAligner:
    """Aligns passages, each turn with its speaker's lexicon."""

    aligner: AlignmentPipeline
    lexicons: Lexicons
    shares_evidence: bool = True  # among a speaker's passages

    def split(self, turn: Turn) -> list[Word]:
        return split_transcript(turn.text, self.lexicons.of(turn.speaker))

    def __call__(
        self, utterances: list[Utterance], passages: list[Passage]
    ) -> Sequence[Alignment | UtteranceError]:
        words = [[word for turn in own.turns for word in self.split(turn)] for own in passages]
        return self.aligner.align(utterances, words)

    def prepared(self, recording: Recording) -> Recording:
        """The recording with its tiers' channels, and its passages grouped as they are to be."""
        recording = with_channels(recording, self._trial)
        if self.shares_evidence:
            return recording
        return recording._replace(passages=[p._replace(speaker=p.key) for p in recording.passages])

    def _trial(self, passage: Passage) -> float:
        """How well a passage's words fit its audio. The fit decides between equal confidences."""
        utterance = load(passage, self.aligner.pipeline.model.front_end, None)
        found = self([utterance], [passage])[0] if isinstance(utterance, Utterance) else utterance
        return sum(found.confidences) + found.fit if isinstance(found, Alignment) else -math.inf

    def unknown_words(self, corpus: Corpus) -> Counter[tuple[str, Lexicon | None]]:
        """Counts each with the lexicon that guessed it, if any. Forked jobs share the guesses."""
        turns = (t for own in corpus.recordings for passage in own.passages for t in passage.turns)
        return Counter(
            (word.unknown, None if word.is_noise else self.lexicons.of(turn.speaker))
            for turn in turns
            for word in self.split(turn)
            if word.unknown
        )


def align_corpus(
    aligner: CorpusAligner,
    corpus: Corpus,
    out: Path,
    options: OutputOptions,
    settings: object,
    *,
    jobs: int,
    overwrite: bool,
) -> Tally:
    """`out` is a folder, or for a corpus of one file may be the one file to write.

    A stopped run is resumed if it had the same `settings`.
    """
    files, outputs = _outputs(corpus, out, options)
    unknown = aligner.unknown_words(corpus)
    recordings = [aligner.prepared(recording) for recording in corpus.recordings]
    total = len(corpus.faults) + sum(len(own.passages) for own in recordings)
    with resumable(recordings, outputs, (settings, options), overwrite=overwrite) as run:
        records = dict(run.finished)
        with counting(corpus.path, total) as tally:
            tally.fail(corpus.faults)
            for record in records.values():
                tally.succeed(record["done"])
                tally.failed += record["failed"]
            pipeline = aligner.aligner.pipeline
            for done in process(pipeline, recordings, aligner, jobs, tally, run.finished):
                key, aligned = done.recording.key, assemble(done, aligner.split)
                _warn_of_mismatch(done)
                records[key] = record = {
                    "done": len(done.results),
                    "failed": len(done.failures),
                    "not said": sum(len(own.unspoken) for _, own in done.results),
                    "not typed": aligned.seconds_not_typed,
                    "lines": lists.lines_of(done, aligned),
                }
                if done.results:
                    with run.keeping(key, record):
                        for path, kind in files[key].items():
                            with_text = options.include_original_text
                            write_aligned(path, kind, done.recording, aligned, with_text=with_text)
        with run.ending():
            if outputs.lists:
                lists.write_lists(out, corpus, {key: own["lines"] for key, own in records.items()})
                lists.write_unknown_words(out, unknown)
            elif unknown:
                _log.warning("%d words are not in the dictionary", len(unknown))
    _warn_of_differences(records.values(), out / lists.REVIEW if outputs.lists else None)
    return tally


def _outputs(
    corpus: Corpus, out: Path, options: OutputOptions
) -> tuple[dict[str, dict[Path, str]], Outputs]:
    """The format of each recording's files, and all that is to be written."""
    suffix = OUTPUT_FORMATS.get(kind := out.suffix[1:].lower())
    if suffix and not corpus.path.is_dir() and not out.is_dir():
        if options.formats.keys() - {suffix, ".TextGrid"}:
            raise InputError(out, "is not of the format in --output-format", "Give a folder")
        files = {corpus.recordings[0].key: {out: options.formats.get(suffix, kind)}}
        return files, Outputs([], {key: [out] for key in files}, [])
    files = {
        own.key: {own.output(out, suffix): kind for suffix, kind in options.formats.items()}
        for own in corpus.recordings
    }
    paths = {key: list(own) for key, own in files.items()}
    return files, Outputs([out], paths, [out / name for name in lists.NAMES])


def _warn_of_differences(records: Collection[dict[str, Any]], review: Path | None) -> None:
    where = f" See {review}" if review else ""
    if words := sum(own["not said"] for own in records):
        _log.warning("%d of the typed words seem not to be said, and get no time.%s", words, where)
    if seconds := sum(own["not typed"] for own in records):
        _log.warning("%.1f s of speech seems not to be typed.%s", seconds, where)


def _warn_of_mismatch(done: Finished[Alignment]) -> None:
    wrong = [passage.key for passage, alignment in done.results if alignment.is_mismatched]
    for name in [done.recording.key] if 2 * len(wrong) > len(done.recording.passages) else wrong:
        _log.warning("%s: the transcript seems to be that of other speech. Check the files.", name)


def as_in_textgrid(utterance: TimedUtterance) -> TimedUtterance:
    words = [word._replace(label=as_label(word.label)) for word in utterance.words]
    return utterance._replace(words=words)
