from typing import Any

import click

from kaldijud.cli.common import (
    Command,
    besides,
    jobs_option,
    log,
    mfcc_config_option,
    model_dir_option,
    options_of,
    paths,
    take,
)
from kaldijud.cli.paper import paper_option
from kaldijud.options.training import AccumulationOptions


@click.command(cls=Command)
@paths("data_dir", "ali_dir")
@click.argument("model")
@click.argument("statistics")
@click.option("--write-noise", help="Wspecifier of the updated noise, for the next --noise.")
@click.option(
    "--write-classes", help="A file for a GMM's classes under JUD, to keep as jud_classes."
)
@click.option(
    "--start-model", help="The model of iteration 0, which fixes JUD's classes. Default: MODEL."
)
@click.option(
    "--iteration",
    type=click.IntRange(1, 10**6),
    default=1,
    show_default=True,
    help="Which update the statistics are for. With --model-updates, only some move the noise.",
)
@model_dir_option
@mfcc_config_option
@jobs_option
@paper_option("liao2006", "liao2007", trains=True)
@options_of(AccumulationOptions)
def command(nj: int, **values: Any) -> None:
    """Update the noise of DATA_DIR, and write its STATISTICS for joint adaptive training.

    DATA_DIR may be one job's part of the data that ALI_DIR aligns.

    \b
    Example: kaldijud jat-accumulate --noise=ark:0.noise --write-noise=ark:1.noise \\
      data/train/split8/1 exp/tri_ali exp/tri_jat/1.mdl 1.1.stats
    """
    from kaldijud.training.adaptive.steps import accumulate

    options = take(AccumulationOptions, values)
    log.info(accumulate(options=options, jobs=nj, **besides(AccumulationOptions, values)).summary())
