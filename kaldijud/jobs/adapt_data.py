"""A corpus as training data: its alignments, and which of their frames can be trusted."""

from __future__ import annotations

import base64
import logging
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from kaldijud.alignment.result import Alignment
from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Ints
from kaldijud.base.parallel import even_parts
from kaldijud.base.progress import counting
from kaldijud.formats.aligner.corpus import Corpus
from kaldijud.formats.audio.spool import Spool
from kaldijud.formats.files.journal import Journal, fingerprint, stamp
from kaldijud.jobs.corpus.align import CorpusAligner
from kaldijud.jobs.corpus.batches import load, process
from kaldijud.training.adaptive.data import Batch

_log = logging.getLogger(__name__)
_MAX_BATCH_FRAMES = 120_000  # which bounds the memory, unless one passage is longer


def trusted_pdfs(alignment: Alignment, min_confidence: float, shift: float) -> Ints:
    """Returns each frame's pdf, or its complement ~pdf if it is not to be learned from.

    A frame is trusted in a confident word, or in a pause that only confident words border and that
    holds no untyped speech. `shift` is the frames' in seconds.
    """
    is_sure = [not alignment.is_mismatched and c >= min_confidence for c in alignment.confidences]
    times = np.array([word[:2] for word in alignment.words]).ravel()
    bounds = [0, *np.rint(times / shift).astype(int), len(alignment.pdfs)]
    pdfs = ~alignment.pdfs.astype(np.int32)
    for index, (first, end) in enumerate(pairwise(bounds)):  # The pauses have even indices.
        words = is_sure[max((index - 1) // 2, 0) : index // 2 + 1]
        middles = ((own.start + own.end) / 2 / shift for own in alignment.untyped)
        if words and all(words) and not any(first <= middle < end for middle in middles):
            pdfs[first:end] = alignment.pdfs[first:end]
    return pdfs


class AlignedCorpus:
    """Aligns the recordings that the journal lacks, and keeps each in it as it is finished."""

    def __init__(
        self,
        corpus: Corpus,
        aligner: CorpusAligner,
        journal: Journal,
        min_confidence: float,
        jobs: int,
    ) -> None:
        pipeline, self.path = aligner.aligner.pipeline, corpus.path
        self._front_end = pipeline.model.front_end
        shift = self._front_end.cepstra.exact_shift / 1000
        aligner.unknown_words(corpus)  # so that forked jobs share the guesses
        recordings = [aligner.prepared(recording) for recording in corpus.recordings]
        self._passages = {passage.key: passage for own in recordings for passage in own.passages}
        stamps = {own.key: fingerprint(own.passages, stamp(own.location)) for own in recordings}
        kept = {key: own for key, own in journal.records.items() if own["stamp"] == stamps.get(key)}
        if kept:
            _log.info("%d of %d recordings were aligned by a stopped run", len(kept), len(stamps))

        with counting(corpus.path, len(corpus.faults) + len(self._passages)) as self.tally:
            self.tally.fail(corpus.faults)
            for record in kept.values():
                self.tally.succeed(len(record["pdfs"]))
                self.tally.failed += record["failed"]
            for done in process(pipeline, recordings, aligner, jobs, self.tally, set(kept)):
                key, found = done.recording.key, {p.key: own for p, own in done.results}
                confidences = [c for own in found.values() for c in own.confidences]
                kept[key] = {
                    "stamp": stamps[key],
                    "failed": len(done.failures),
                    "words": len(confidences) + sum(len(own.unspoken) for own in found.values()),
                    "confident": sum(float(c) >= min_confidence for c in confidences),
                    "pdfs": {
                        name: _packed(trusted_pdfs(own, min_confidence, shift))
                        for name, own in found.items()
                    },
                }
                journal.add(key, kept[key])

        records = [kept[key] for key in stamps if key in kept]
        packed = {key: pdfs for record in records for key, pdfs in record["pdfs"].items()}
        self._pdfs = {key: pdfs for key, pdfs in packed.items() if _unpacked(pdfs).max() >= 0}
        self.signature = fingerprint([fingerprint(record) for record in records])
        if not self._pdfs:
            cause = f"no word was aligned with a confidence of {min_confidence:g}"
            remedy = "Check the transcripts with `kaldijud align`, or lower --min-confidence"
            raise InputError(corpus.path, cause, remedy)
        counts = (sum(record[name] for record in records) for name in ("confident", "words"))
        _log.info("Learning from the %d confident words of %d", *counts)

    def batches(self, size: int) -> Iterator[list[str]]:
        speakers: dict[str, list[str]] = {}
        for key in self._pdfs:
            speakers.setdefault(self._passages[key].speaker, []).append(key)
        for keys in speakers.values():
            frames = sum(len(_unpacked(self._pdfs[key])) for key in keys)
            fitting = max(len(keys) * _MAX_BATCH_FRAMES // frames, 1)
            yield from map(list, even_parts(keys, min(size, fitting)))

    def load(self, keys: Sequence[str], *, with_samples: bool) -> Batch:
        batch, spool = Batch([], [], {}), Spool() if with_samples else None
        for key in keys:
            found, pdfs = (
                load(self._passages[key], self._front_end, spool),
                _unpacked(self._pdfs[key]),
            )
            if isinstance(found, UtteranceError):
                batch.failures.append(found)
            elif len(found.statics) != len(pdfs):
                batch.failures.append(UtteranceError(key, "its audio has changed", "Run again"))
            else:
                batch.utterances.append(replace(found, alignment=np.maximum(pdfs, ~pdfs)))
                batch.frame_weights[key] = (pdfs >= 0).astype(np.float32)
        return batch


def _packed(pdfs: Ints) -> str:
    """Returns a short string that JSON can hold. A large corpus's arrays would fill the memory."""
    return base64.b64encode(zlib.compress(pdfs.astype("<i4").tobytes())).decode()


def _unpacked(packed: str) -> Ints:
    return np.frombuffer(zlib.decompress(base64.b64decode(packed)), "<i4")
