from typing import Any

import click

from kaldijud.cli.common import (
    Command,
    besides,
    jobs_option,
    mfcc_config_option,
    options_of,
    paths,
    take,
)
from kaldijud.cli.paper import paper_option
from kaldijud.options.training import TrainingOptions


@click.command(cls=Command)
@paths("data_dir", "ali_dir", "model_dir", "out_dir")
@mfcc_config_option
@jobs_option
@paper_option("liao2006", "liao2007", trains=True)
@options_of(TrainingOptions)
def command(nj: int, **values: Any) -> None:
    """Learn a clean GMM or SGMM from noisy data, by joint adaptive training.

    OUT_DIR becomes a model directory that MODEL_DIR's graph fits. Run the same command again to
    resume a stopped run.

    \b
    Example: kaldijud train-jat data/train_multi exp/tri_multi_ali exp/tri_multi exp/tri_jat
    """
    from kaldijud.training.adaptive.trainer import train_jat

    train_jat(options=take(TrainingOptions, values), jobs=nj, **besides(TrainingOptions, values))
