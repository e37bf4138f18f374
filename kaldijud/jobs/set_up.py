"""From the names of a job's files to its pipeline, and what is known of its utterances."""

import logging
from collections.abc import Sequence
from pathlib import Path

from kaldijud.formats.data.side_inputs import SideInputs, TableNames, read_noise_recording
from kaldijud.formats.model.graph import load_graph
from kaldijud.models.acoustic import Model
from kaldijud.models.utterance import Utterance
from kaldijud.options.inputs import SideInputOptions
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline

_log = logging.getLogger(__name__)


def set_up(
    model: Model,
    graph_dir: Path | None,
    options: Options,
    inputs: SideInputOptions,
    alignments: str | None = None,
    cmvn: str | None = None,
) -> tuple[Pipeline, SideInputs]:
    graph = load_graph(graph_dir, model) if graph_dir else None
    recording = read_noise_recording(inputs.noise_recording, model.front_end)
    pipeline = Pipeline(model, graph, options, recording)
    _log.info(pipeline.describe())
    if inputs.noise or inputs.noise_model:
        pipeline.require_noise_model()
    tables = TableNames(alignments, cmvn if pipeline.uses_speaker_moments else None)
    return pipeline, SideInputs(
        model,
        inputs,
        tables,
        alpha=options.alpha,
        default_alpha=pipeline.plan.estimation.phase_factor,
        applies_transforms=pipeline.is_plain and "class_cmllr" not in pipeline.plan.adaptation,
    )


def warn_of_no_speech(utterances: Sequence[Utterance]) -> Sequence[Utterance]:
    for utterance in utterances:
        if not utterance.has_speech:
            _log.warning("%s holds no speech", utterance.key)
    return utterances
