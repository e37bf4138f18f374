"""Decodes a data directory into a decode directory."""

import json
import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from kaldijud.base.errors import UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.base.parallel import in_threads, ordered_map
from kaldijud.base.progress import Tally, counting
from kaldijud.estimation.conditions import Conditions, conditions_of
from kaldijud.formats.data import noise_files
from kaldijud.formats.data.ctm import read_places, write_ctm
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.data.side_inputs import SideInputs
from kaldijud.formats.files import text
from kaldijud.formats.files.output_dirs import output_directory
from kaldijud.formats.files.tables import write_archive
from kaldijud.jobs.lattice_output import LatticeFiles, lattice_files
from kaldijud.jobs.set_up import warn_of_no_speech
from kaldijud.jobs.speaker_conditions import write_conditions
from kaldijud.jobs.speaker_tables import SpeakerTable
from kaldijud.models.intervals import Interval
from kaldijud.models.state import SpeakerState, UtteranceState
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.lattices import with_kaldi_lattice
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.best_path import Hypothesis
from kaldijud.search.vocabulary import warn_if_unmatchable
from kaldijud.search.word_errors import WordErrors

Result = TypeVar("Result")

_log = logging.getLogger("kaldijud")


@dataclass
class Decoded:
    """The results for some utterances."""

    transforms: SpeakerTable  # those that Kaldi's tools can apply
    words: dict[str, list[Interval]] = field(default_factory=dict)
    tables: dict[str, dict[str, Floats]] = field(default_factory=dict)  # by file name, then key
    failures: list[UtteranceError] = field(default_factory=list)
    conditions: dict[str, list[Conditions]] = field(default_factory=dict)  # by speaker

    def transcripts(self) -> dict[str, list[str]]:
        return {key: [word.label for word in words] for key, words in self.words.items()}


_RESULTS = ("text", "words.ctm", "wer", "noise.ark", "trans.ark", "spk2cond", "plan.json")
_KALDI_RESULTS = ("wer_*", "cer_*", "scoring_kaldi/best_[wc]er*", "trans.[0-9]*")


def last_passes(
    pipeline: Pipeline, utterances: Sequence[Utterance], search: Callable[[UtteranceState], Result]
) -> tuple[SpeakerState, list[Result | UtteranceError]]:
    """Returns what was learned of a speaker, and what `search` then gives for each utterance."""

    def tried(utterance: UtteranceState) -> Result | UtteranceError:
        try:
            return search(utterance)
        except UtteranceError as error:
            return error

    state = warn_of_no_speech(pipeline.learn(utterances))
    return state, in_threads(tried, state, size=lambda utterance: len(utterance.sound))


def word_times(pipeline: Pipeline, path: Hypothesis) -> list[Interval]:
    frame_shift = pipeline.model.front_end.cepstra.exact_shift
    return pipeline.searches.require_decoder().word_times(path, frame_shift)


def _decode_batch(
    pipeline: Pipeline, utterances: Sequence[Utterance], lattices: LatticeFiles | None
) -> Decoded:
    decoded = Decoded(SpeakerTable.of_transforms(pipeline))
    if not utterances:
        return decoded

    def search(utterance: UtteranceState) -> list[Interval]:
        if lattices is None:
            return word_times(pipeline, pipeline.recognise(utterance))
        path, entry = with_kaldi_lattice(pipeline, utterance, lattices.beam)
        lattices.keep(utterance.key, entry)
        return word_times(pipeline, path)

    for utterance, words in zip(*last_passes(pipeline, utterances, search), strict=True):
        if isinstance(words, UtteranceError):
            decoded.failures.append(words)
            continue
        decoded.words[utterance.key] = words
        if (own := conditions_of([utterance], pipeline.model.front_end.cepstra)).snr is not None:
            decoded.conditions.setdefault(utterance.speaker, []).append(own)
        if utterance.noise is not None:
            matrix = noise_files.to_matrix(utterance.noise)
            decoded.tables.setdefault("noise.ark", {})[utterance.key] = matrix
        transform, _, for_kaldi = utterance.adaptation
        if pipeline.learner.gives_kaldi_transforms and pipeline.plan.options.cmllr:
            decoded.transforms.add(utterance, for_kaldi)
        elif transform is not None and pipeline.options.cmllr:
            stacked = transform.reshape(-1, transform.shape[-1])  # one class below another
            decoded.tables["trans.ark"] = {utterance.speaker: stacked}
    return decoded


def decode_directory(
    pipeline: Pipeline,
    data: DataDir,
    side_inputs: SideInputs,
    decode_dir: Path,
    jobs: int,
    lattice_beam: float | None = None,
) -> tuple[Tally, WordErrors | None]:
    """Writes a decode directory, which has lattices too if there is a `lattice_beam`."""
    # Beside a model, trans.N belong to its training data.
    stale = () if (decode_dir / "final.mdl").exists() else _KALDI_RESULTS
    with (
        output_directory(decode_dir, (*_RESULTS, *stale)),
        lattice_files(decode_dir, data.speaker_of, jobs, lattice_beam)
        if lattice_beam
        else nullcontext() as lattices,
    ):
        places = read_places(data.path, data.keys)
        decoded, tally, errors = _decode(pipeline, data, side_inputs, jobs, lattices)
        _write(decode_dir, decoded, errors)
        write_ctm(decode_dir / "words.ctm", decoded.words, places)
        plan = pipeline.record()
        text.write_lines(decode_dir / "plan.json", [json.dumps(plan, indent=2, default=str)])
    if not lattice_beam and any(decode_dir.glob("lat.*.gz")):
        _log.warning("the lattices in %s are from another decode, and are left there", decode_dir)
    return tally, errors


def _decode(
    pipeline: Pipeline,
    data: DataDir,
    side_inputs: SideInputs,
    jobs: int,
    lattices: LatticeFiles | None,
) -> tuple[Decoded, Tally, WordErrors | None]:
    references = data.transcripts()  # A fault in them is said before the work, not after it.

    def work(keys: list[str]) -> Decoded:
        loaded, failures = data.load(
            keys,
            with_moments=pipeline.learner.uses_speaker_moments,
            with_samples=pipeline.learner.uses_samples,
        )
        utterances = side_inputs.attach_all(loaded, failures)
        decoded = _decode_batch(pipeline, utterances, lattices)
        decoded.failures += failures
        return decoded

    side_inputs.hold_streams()
    with counting(data.path, len(data.keys)) as tally:
        batches = list(data.batches(pipeline.plan.batch_utterances))
        batches.sort(key=len, reverse=True)  # so that the jobs end together
        total = _gather(pipeline, ordered_map(work, batches, jobs, ahead=len(batches)), tally)
    if not references:
        return total, tally, None
    vocabulary, hypotheses = pipeline.searches.require_decoder().words.values(), total.transcripts()
    warn_if_unmatchable(data.path / "text", references, hypotheses, vocabulary)
    return total, tally, WordErrors.count(references, hypotheses)


def _gather(pipeline: Pipeline, batches: Iterable[Decoded], tally: Tally) -> Decoded:
    total = Decoded(SpeakerTable.of_transforms(pipeline))
    for batch in batches:
        if batch.words:
            tally.succeed(len(batch.words))
        tally.fail(batch.failures)
        total.words |= batch.words
        total.transforms.include(batch.transforms)
        for speaker, conditions in batch.conditions.items():
            total.conditions.setdefault(speaker, []).extend(conditions)
        for name, table in batch.tables.items():
            total.tables.setdefault(name, {}).update(table)
    return total


def _write(decode_dir: Path, decoded: Decoded, errors: WordErrors | None) -> None:
    if transforms := dict(decoded.transforms.entries()):
        decoded.tables["trans.ark"] = transforms
    for name, table in decoded.tables.items():
        with write_archive(decode_dir / name) as write:
            for key in sorted(table, key=text.encode):
                write(key, table[key])
    hypotheses = decoded.transcripts()
    keys = sorted(hypotheses, key=text.encode)
    text.write_lines(decode_dir / "text", (" ".join([key, *hypotheses[key]]) for key in keys))
    write_conditions(decode_dir / "spk2cond", decoded.conditions)
    if errors is not None:
        text.write_lines(decode_dir / "wer", errors.lines())
