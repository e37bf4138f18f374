"""Jobs from a table of features to a table of log-likelihoods, lattices or noise models."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.progress import Tally, counting
from kaldijud.formats.data import noise_files
from kaldijud.formats.data.data_dir import BATCH_UTTERANCES
from kaldijud.formats.data.feature_batches import read_batches
from kaldijud.formats.data.lattice_files import open_archive
from kaldijud.formats.data.side_inputs import SideInputs
from kaldijud.formats.files.tables import write_table
from kaldijud.jobs.set_up import warn_of_no_speech
from kaldijud.jobs.speaker_tables import SpeakerTable
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.lattices import with_kaldi_lattice
from kaldijud.recognition.pipeline import Pipeline


class Wspecifiers(NamedTuple):
    """Where to write the log-likelihoods, what is learned on the way to them, and lattices."""

    log_likelihoods: str | None
    noise: str | None = None
    transforms: str | None = None
    speaker_vectors: str | None = None
    lattices: str | None = None


def attached_batches(
    pipeline: Pipeline,
    side_inputs: SideInputs,
    speaker_of: Mapping[str, str],
    features: str,
    tally: Tally,
    size: int = BATCH_UTTERANCES,
) -> Iterator[list[Utterance]]:
    """Reads each speaker's utterances, with their side inputs, and counts those that fail."""
    for batch in read_batches(features, pipeline.model.front_end, speaker_of, tally, size):
        failures: list[UtteranceError] = []
        utterances = side_inputs.attach_all(batch, failures)
        tally.fail(failures)
        if utterances:
            yield utterances


def _refuse_cmllr(pipeline: Pipeline) -> None:
    if pipeline.options.cmllr:
        cause = "has no effect on a noise table, as the noise is estimated first"
        raise InputError("--cmllr", cause, "Give it to decode or compute-likes")


def write_log_likelihoods(
    pipeline: Pipeline,
    side_inputs: SideInputs,
    speaker_of: Mapping[str, str],
    features: str,
    outputs: Wspecifiers,
    lattice_beam: float,
) -> Tally:
    """Writes each utterance's outputs as it is finished, and the speakers' at the end."""
    size, model = pipeline.plan.batch_utterances, pipeline.model
    transforms = SpeakerTable.of_transforms(pipeline)
    subspace = model.sgmm.speaker_projections if model.acoustic.kind == "SGMM" else None
    vectors = SpeakerTable(np.zeros(0 if subspace is None else subspace.shape[2]))
    with ExitStack() as stack:
        write, write_noise, write_transform, write_vector = (
            stack.enter_context(write_table(name)) if name else None for name in outputs[:-1]
        )
        lattices = stack.enter_context(open_archive(outputs.lattices)) if outputs.lattices else None
        tally = stack.enter_context(counting(features))
        for batch in attached_batches(pipeline, side_inputs, speaker_of, features, tally, size):
            for utterance in warn_of_no_speech(pipeline.learn(batch)):
                blocks = list(pipeline.log_likelihoods(utterance)) if write else []
                if lattices:
                    try:
                        _, entry = with_kaldi_lattice(pipeline, utterance, lattice_beam, blocks)
                    except UtteranceError as error:
                        tally.fail([error])
                        continue
                    entry.write(lattices, utterance.key)
                if write:
                    write(utterance.key, blocks[0] if len(blocks) == 1 else np.concatenate(blocks))
                if write_noise and utterance.noise:
                    write_noise(utterance.key, noise_files.to_matrix(utterance.noise))
                if write_transform and pipeline.learner.gives_kaldi_transforms:
                    transforms.add(utterance, utterance.adaptation.kaldi_transform)
                if write_vector and subspace is not None:
                    vectors.add(utterance, utterance.adaptation.vector)
                tally.succeed()
        for table, write_entry in (transforms, write_transform), (vectors, write_vector):
            if write_entry:
                for speaker, values in table.entries():
                    write_entry(speaker, values)
    return tally


def write_utterance_noise(
    pipeline: Pipeline,
    side_inputs: SideInputs,
    speaker_of: Mapping[str, str],
    features: str,
    wspecifier: str,
) -> Tally:
    _refuse_cmllr(pipeline)
    pipeline.require_noise_model()
    with write_table(wspecifier) as write, counting(features) as tally:
        size = sys.maxsize if pipeline.options.noise_per == "speaker" else BATCH_UTTERANCES
        for batch in attached_batches(pipeline, side_inputs, speaker_of, features, tally, size):
            for utterance in warn_of_no_speech(pipeline.learn(batch, adapts=False)):
                assert utterance.noise is not None
                write(utterance.key, noise_files.to_matrix(utterance.noise))
                tally.succeed()
    return tally


def write_speaker_noise(
    pipeline: Pipeline,
    side_inputs: SideInputs,
    speaker_of: Mapping[str, str],
    features: str,
    wspecifier: str,
) -> Tally:
    _refuse_cmllr(pipeline)
    written = set()
    with write_table(wspecifier) as write, counting(features) as tally:
        for batch in attached_batches(
            pipeline, side_inputs, speaker_of, features, tally, sys.maxsize
        ):
            speaker = batch[0].speaker
            if speaker is None:
                tally.fail([UtteranceError(batch[0].key, "is not in spk2utt", "Add it there")])
                continue
            if speaker in written:
                cause = f"the utterances of '{speaker}' are not together"
                raise InputError(
                    features, cause, "Sort them by speaker, as utils/fix_data_dir.sh does"
                )
            written.add(speaker)
            write(speaker, noise_files.to_matrix(pipeline.shared_noise(batch)))
            tally.succeed(len(batch))
    return tally
