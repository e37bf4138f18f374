"""Takes recordings through some work, a speaker at a time, and gives them back whole."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from kaldijud.base.errors import UtteranceError
from kaldijud.base.parallel import even_parts, ordered_map
from kaldijud.base.progress import Tally
from kaldijud.features.front_end import FrontEnd
from kaldijud.formats.aligner.corpus import Passage, Recording
from kaldijud.formats.audio.recordings import MIXED, SoundFacts, read_facts, read_with_samples
from kaldijud.formats.audio.spool import Spool
from kaldijud.models.utterance import Utterance, checked_statics
from kaldijud.recognition.pipeline import Pipeline

Result = TypeVar("Result")
Work = Callable[[list[Utterance], list[Passage]], Sequence[Result | UtteranceError]]

_log = logging.getLogger(__name__)
_MAX_BATCH_SECONDS = 1200  # which bounds the memory, unless one utterance is longer


@dataclass(frozen=True)
class Finished(Generic[Result]):
    recording: Recording
    duration: float | None  # None if it cannot be read
    results: list[tuple[Passage, Result]]  # of those that did not fail
    failures: list[tuple[Passage, UtteranceError]]


def process(
    pipeline: Pipeline,
    recordings: Sequence[Recording],
    work: Work[Result],
    jobs: int,
    tally: Tally,
    finished: Collection[str] = (),
) -> Iterator[Finished[Result]]:
    """Gives each speaker's utterances to `work`, and yields the recordings as they finish.

    Those whose keys are in `finished` are left out, but still lend their evidence to the others,
    so that a resumed run gives the results of one that was never stopped.
    """
    front_end, facts = pipeline.model.front_end, {}
    for recording in recordings:
        try:
            facts[recording.key] = read_facts(recording.key, recording.location)
        except UtteranceError as error:
            tally.fail([error])
            tally.failed += len(recording.passages) - 1
            yield Finished(recording, None, [], [(own, error) for own in recording.passages])
    readable = {recording.key: recording for recording in recordings if recording.key in facts}
    _say_conversions(readable, facts, front_end)

    def run(passages: list[Passage]) -> list[tuple[Passage, Result | UtteranceError]]:
        spool = Spool() if pipeline.learner.uses_samples else None
        loaded = [(passage, load(passage, front_end, spool)) for passage in passages]
        usable = {p: utterance for p, utterance in loaded if isinstance(utterance, Utterance)}
        results = work([*usable.values()], [*usable]) if usable else []
        failures = [(p, error) for p, error in loaded if isinstance(error, UtteranceError)]
        return [*failures, *zip(usable, results, strict=True)]

    outcomes: dict[str, dict[Passage, Result | UtteranceError]] = {
        key: {} for key in readable if key not in finished
    }
    order = {key: number for number, key in enumerate(readable)}
    batches = [
        batch
        for batch in _batches(readable, facts, pipeline.plan.batch_utterances)
        if any(passage.segment.recording in outcomes for passage in batch)
    ]
    # The first recordings then finish early, even if one speaker is in them all.
    batches.sort(key=lambda batch: order[batch[0].segment.recording])
    for batch in ordered_map(run, batches, jobs):
        for passage, outcome in batch:
            if passage.segment.recording not in outcomes:
                continue
            if isinstance(outcome, UtteranceError):
                tally.fail([outcome])
            else:
                tally.succeed()
            recording = readable[key := passage.segment.recording]
            outcomes[key][passage] = outcome
            if len(outcomes[key]) == len(recording.passages):
                own = outcomes.pop(key)
                ordered = [(passage, own[passage]) for passage in recording.passages]
                done = [(p, own) for p, own in ordered if not isinstance(own, UtteranceError)]
                failed = [(p, own) for p, own in ordered if isinstance(own, UtteranceError)]
                yield Finished(recording, facts[key].duration, done, failed)


def _batches(
    recordings: dict[str, Recording], facts: dict[str, SoundFacts], size: int
) -> Iterator[list[Passage]]:
    speakers: dict[str, list[Passage]] = {}
    for recording in recordings.values():
        for passage in recording.passages:
            speakers.setdefault(passage.speaker, []).append(passage)
    for passages in speakers.values():
        for part in even_parts(passages, size):
            batch: list[Passage] = []
            total = 0.0
            for passage in part:
                segment = passage.segment
                seconds = (segment.end or facts[segment.recording].duration) - segment.start
                if batch and total + seconds > _MAX_BATCH_SECONDS:
                    yield batch
                    batch, total = [], 0.0
                batch.append(passage)
                total += seconds
            yield batch


def load(passage: Passage, front_end: FrontEnd, spool: Spool | None) -> Utterance | UtteranceError:
    cepstra = front_end.cepstra.at_any_rate()
    segment = passage.segment.for_front_end(cepstra)
    if segment.channel is None:
        segment = segment._replace(channel=MIXED)
    try:
        statics, samples = read_with_samples(passage.key, segment, cepstra, spool)
        if not len(statics):
            raise UtteranceError(passage.key, "is shorter than one frame", "Check the audio")
        statics = checked_statics(passage.key, statics, front_end)
    except UtteranceError as error:
        return error
    return Utterance(passage.key, statics, passage.speaker, samples=samples)


def _say_conversions(
    recordings: dict[str, Recording], facts: dict[str, SoundFacts], front_end: FrontEnd
) -> None:
    cepstra, total = front_end.cepstra, len(recordings)
    for rate, count in sorted(Counter(own.rate for own in facts.values()).items()):
        if rate != cepstra.sample_frequency:
            message = "%d of %d recordings are resampled from %d Hz to %g Hz"
            _log.info(message, count, total, rate, cepstra.sample_frequency)
    mixed = sum(
        facts[key].channels > 1
        and any(p.segment.for_front_end(cepstra).channel is None for p in recording.passages)
        for key, recording in recordings.items()
    )
    if mixed:
        _log.info("%d of %d recordings are mixed down to one channel", mixed, total)
