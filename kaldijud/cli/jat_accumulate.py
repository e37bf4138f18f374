from __future__ import annotations

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from kaldijud.cli.common import (
    PATH,
    Command,
    jobs_option,
    log,
    mfcc_config_option,
    model_dir_option,
    options_of,
    take,
)
from kaldijud.options.training import AccumulationOptions


@click.command(cls=Command)
@click.argument("data_dir", type=PATH)
@click.argument("ali_dir", type=PATH)
@click.argument("model")
@click.argument("statistics")
@click.option("--write-noise", help="Wspecifier of the updated noise, for the next --noise.")
@click.option(
    "--start-model", help="The model of iteration 0, which fixes JUD's classes. Default: MODEL."
)
@model_dir_option
@mfcc_config_option
@jobs_option
@options_of(AccumulationOptions)
def command(
    data_dir: Path,
    ali_dir: Path,
    model: str,
    statistics: str,
    write_noise: str | None,
    start_model: str | None,
    model_dir: Path | None,
    mfcc_config: Path | None,
    nj: int,
    **values: Any,
) -> None:
    """Update the noise of DATA_DIR, and write its STATISTICS for joint adaptive training.

    DATA_DIR may be one job's part of the data that ALI_DIR aligns.

    \b
    Example: kaldijud jat-accumulate --noise=ark:0.noise --write-noise=ark:1.noise \\
      data/train/split8/1 exp/tri_ali exp/tri_jat/1.mdl 1.1.stats
    """
    from kaldijud.formats.data.alignments import Alignments
    from kaldijud.formats.data.data_dir import DataDir
    from kaldijud.formats.files.tables import write_table
    from kaldijud.formats.model.model_dir import load_model
    from kaldijud.training.adaptive.accumulation import Accumulator, load_start
    from kaldijud.training.adaptive.statistics import write_statistics

    options = take(AccumulationOptions, values)
    loaded = load_model(model, mfcc_config=mfcc_config, model_dir=model_dir, data_dir=data_dir)
    start = load_start(start_model, loaded) if start_model else loaded
    accumulator = Accumulator(loaded, start, options)
    data, alignments = DataDir(data_dir, loaded.front_end), Alignments(ali_dir, loaded)
    log.info(accumulator.describe())
    with write_table(write_noise) if write_noise else nullcontext(lambda *_: None) as write:
        gathered, tally = accumulator.run(data, alignments, write, nj)
        write_statistics(statistics, gathered)
    log.info(gathered.describe())
    log.info(tally.summary())
