"""From the names of a job's files to its pipeline, and what is known of its utterances."""

import logging
from pathlib import Path

from kaldijud.formats.data.side_inputs import SideInputs, read_noise_recording
from kaldijud.formats.model.graph import load_graph
from kaldijud.models.acoustic import Model
from kaldijud.models.graph import Graph
from kaldijud.models.state import SpeakerState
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
    return set_up_with_graph(model, graph, options, inputs, alignments, cmvn)


def set_up_with_graph(
    model: Model,
    graph: Graph | None,
    options: Options,
    inputs: SideInputOptions,
    alignments: str | None = None,
    cmvn: str | None = None,
) -> tuple[Pipeline, SideInputs]:
    recording = read_noise_recording(inputs.noise_recording, model.front_end)
    pipeline = Pipeline(model, graph, options, recording)
    _log.info(pipeline.describe())
    if inputs.noise or inputs.noise_model:
        pipeline.require_noise_model()
    tables = alignments, cmvn if pipeline.learner.uses_speaker_moments else None
    alpha = pipeline.plan.settings.phase_factor
    return pipeline, SideInputs(model, inputs, *tables, alpha=options.alpha, default_alpha=alpha)


def warn_of_no_speech(state: SpeakerState) -> SpeakerState:
    for utterance in state:
        if not utterance.has_speech:
            _log.warning("%s holds no speech", utterance.key)
    return state
