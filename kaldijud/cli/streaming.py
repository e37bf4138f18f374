"""The options and set-up that compute-likes, estimate-noise and compensate-model share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from kaldijud.base.errors import InputError
from kaldijud.cli import common
from kaldijud.cli.common import PATH, Function, data_dir_of, options_of, stacked, take
from kaldijud.cli.paper import paper_option, require_papers_inputs
from kaldijud.cli.unheeded import by_pipeline, warn_of_unheeded
from kaldijud.options.inputs import SideInputOptions
from kaldijud.recognition.options import Options

if TYPE_CHECKING:
    from kaldijud.formats.data.side_inputs import SideInputs
    from kaldijud.recognition.pipeline import Pipeline


def supervision_options(function: Function) -> Function:
    graph = click.option("--graph", type=PATH, help="A graph directory, for supervised passes.")
    alignments = click.option("--alignments", help="Rspecifier of alignments, to supervise with.")
    return graph(alignments(function))


def streaming_options(function: Function) -> Function:
    files = common.utt2spk_option, common.model_dir_option, common.mfcc_config_option
    groups = options_of(Options, SideInputOptions)
    return stacked(supervision_options, *files, paper_option(), groups)(function)


def set_up_tool(
    model: str, features: str | None, values: dict[str, Any]
) -> tuple[Pipeline, SideInputs]:
    from kaldijud.formats.model.model_dir import load_with_alignment_model
    from kaldijud.jobs.set_up import set_up

    require_papers_inputs(values)
    options, inputs = take(Options, values), take(SideInputOptions, values)
    is_supervised = values["graph"] or values["alignments"] or inputs.noise or inputs.noise_model
    needs_paths = options.noise_estimation in ("supervised", "hybrid") and options.passes != 1
    if needs_paths and not is_supervised:
        cause = f"{options.noise_estimation} needs something to supervise it"
        raise InputError("--noise-estimation", cause, "Give --graph or --alignments, or choose ubm")
    files = {name: values[name] for name in ("mfcc_config", "model_dir")}
    alignment_model, data_dir = values.get("alignment_model"), data_dir_of(features)
    loaded = load_with_alignment_model(model, alignment_model, data_dir=data_dir, **files)
    tables = values["alignments"], values.get("cmvn")
    pipeline, side_inputs = set_up(loaded, values["graph"], options, inputs, *tables)
    # compensate-model reads --noise itself, so `inputs` does not have it.
    given = click.get_current_context().params
    is_noise_given = bool(given["noise"] or given["noise_model"])
    warn_of_unheeded(by_pipeline(pipeline, is_noise_given=is_noise_given))
    return pipeline, side_inputs
