import os
from pathlib import Path
from typing import Any

import click

from kaldijud.cli.common import Command, log, mfcc_config_option, model_dir_option, options_of
from kaldijud.cli.streaming import set_up_tool, supervision_options
from kaldijud.options.compensation import CompensationOptions, EstimationOptions, SearchOptions
from kaldijud.options.inputs import SideInputOptions


@click.command(cls=Command)
@click.argument("model")
@click.argument("out")
@click.option("--feats", help="Rspecifier of static features, to estimate one noise model from.")
@click.option("--key", help="The entry of --noise, where the table has several.")
@click.option("--frame", type=click.IntRange(0), help="Whose noise to take, where it changes.")
@options_of(SideInputOptions, only=("noise", "noise_model", "noise_recording"))
@options_of(CompensationOptions, only=("alpha", "random_phase"))
@options_of(EstimationOptions, SearchOptions)
@supervision_options
@mfcc_config_option
@model_dir_option
def command(
    model: str, out: str, feats: str | None, key: str | None, frame: int | None, **values: Any
) -> None:
    """Write a GMM that VTS has compensated for one noise, which stock Kaldi loads.

    The noise comes from one of --noise, --noise-model and --feats. OUT is a file, or a directory
    (end a new one with /), which also gets what steps/decode.sh reads. The result takes features
    without CMVN.

    \b
    Example: kaldijud compensate-model --feats scp:data/car/feats.scp exp/tri exp/tri_car/
    """
    from kaldijud.formats.model.gmm_files import write_gmm_model
    from kaldijud.jobs import compensate_model as job

    if [feats, values["noise"], values["noise_model"]].count(None) != 2:
        raise click.UsageError("Give one of --noise, --noise-model and --feats.")
    table = values.pop("noise")
    if (key and not table) or (values["noise_recording"] and not feats):
        raise click.UsageError("--key goes with --noise, and --noise-recording with --feats.")
    pipeline, side_inputs = set_up_tool(model, feats, {**values, "method": "vts"})
    clean, is_directory = pipeline.model, out.endswith("/") or os.path.isdir(out)
    if not feats and (values["graph"] or values["alignments"]):
        log.warning("--graph and --alignments are not honoured: they go with --feats")
    if feats:
        estimate = job.estimate_from(pipeline, side_inputs, feats)
    else:
        known = side_inputs.known_noise
        estimate = known or side_inputs.checked(job.read_noise_entry(table, key), table)
    compensated = job.compensate_gmm(clean.gmm, clean.front_end, job.noise_at(estimate, frame))
    if is_directory:
        job.write_model_dir(Path(out), clean, compensated)
    else:
        write_gmm_model(out, clean.transitions, compensated)
        if clean.front_end.norm_means:
            log.warning("unlike the clean model, the compensated one takes features without CMVN")
    log.info(f"wrote {out}: {compensated.describe()}")
