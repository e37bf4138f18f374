"""`kaldijud decode`."""

from pathlib import Path
from typing import Any

import click

from kaldijud.cli.common import (
    PATH,
    Command,
    jobs_option,
    log,
    mfcc_config_option,
    options_of,
    take,
)
from kaldijud.cli.paper import paper_option, require_papers_inputs
from kaldijud.cli.unheeded import by_pipeline, warn_of_unheeded
from kaldijud.options.inputs import SideInputOptions
from kaldijud.options.lattices import LatticeOptions
from kaldijud.recognition.options import Options


@click.command(cls=Command)
@click.argument("graph_dir", type=PATH)
@click.argument("data_dir", type=PATH)
@click.argument("decode_dir", type=PATH)
@click.option(
    "--model", type=PATH, help="Default: final.mdl above DECODE_DIR, else in or above GRAPH_DIR."
)
@click.option("--lattices/--no-lattices", help="Also write lat.JOB.gz and num_jobs, for Kaldi.")
@mfcc_config_option
@jobs_option
@paper_option()
@options_of(Options, LatticeOptions, SideInputOptions)
def command(
    graph_dir: Path,
    data_dir: Path,
    decode_dir: Path,
    model: Path | None,
    lattices: bool,
    mfcc_config: Path | None,
    nj: int,
    **values: Any,
) -> None:
    """Recognise DATA_DIR's feats.scp, or else its wav.scp.

    Writes text, words.ctm, noise.ark, trans.ark, spk2cond, plan.json and, where DATA_DIR has a
    text, wer into DECODE_DIR.

    \b
    Example: kaldijud decode exp/tri/graph data/test exp/tri/decode_test
    """
    from kaldijud.formats.data.data_dir import DataDir
    from kaldijud.formats.model.locations import find_model
    from kaldijud.formats.model.model_dir import load_model
    from kaldijud.jobs.decode import decode_directory
    from kaldijud.jobs.set_up import set_up

    require_papers_inputs(values)
    options, inputs = take(Options, values), take(SideInputOptions, values)
    lattice_beam = take(LatticeOptions, values).lattice_beam if lattices else None
    if not lattices:
        warn_of_unheeded(iter([(("lattice_beam",), "it is for --lattices")]))
    model = model or find_model(graph_dir, decode_dir)
    loaded = load_model(model, mfcc_config=mfcc_config, data_dir=data_dir)
    pipeline, side_inputs = set_up(loaded, graph_dir, options, inputs)
    data = DataDir(data_dir, loaded.front_end)
    warn_of_unheeded(by_pipeline(pipeline, is_noise_given=bool(inputs.noise or inputs.noise_model)))
    tally, errors = decode_directory(pipeline, data, side_inputs, decode_dir, nj, lattice_beam)
    if errors is not None:
        click.echo(errors.lines()[0])
    log.info(tally.summary())
