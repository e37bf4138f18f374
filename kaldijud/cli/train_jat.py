from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from kaldijud.cli.common import PATH, Command, jobs_option, mfcc_config_option, options_of, take
from kaldijud.options.training import TrainingOptions


@click.command(cls=Command)
@click.argument("data_dir", type=PATH)
@click.argument("ali_dir", type=PATH)
@click.argument("model_dir", type=PATH)
@click.argument("out_dir", type=PATH)
@mfcc_config_option
@jobs_option
@options_of(TrainingOptions)
def command(
    data_dir: Path,
    ali_dir: Path,
    model_dir: Path,
    out_dir: Path,
    mfcc_config: Path | None,
    nj: int,
    **values: Any,
) -> None:
    """Learn a clean GMM or SGMM from noisy data, by joint adaptive training.

    OUT_DIR becomes a model directory that MODEL_DIR's graph fits. Run the same command again to
    resume a stopped run.

    \b
    Example: kaldijud train-jat data/train_multi exp/tri_multi_ali exp/tri_multi exp/tri_jat
    """
    from kaldijud.training.adaptive.trainer import train_jat

    options = take(TrainingOptions, values)
    train_jat(data_dir, ali_dir, model_dir, out_dir, options, mfcc_config=mfcc_config, jobs=nj)
