from typing import Any

import click

from kaldijud.cli.common import Command, log, mfcc_config_option, paths
from kaldijud.recognition.options import Options


@click.command(cls=Command)
@paths("clean_dir", "noisy_dir", "ali_dir", "model_dir", "out_dir")
@click.option(
    "--method",
    type=click.Choice(["spr", "jud"]),
    default="spr",
    show_default=True,
    help="Single-pass retraining of each Gaussian, or a JUD transform for each class.",
)
@click.option(
    "--num-classes",
    type=click.IntRange(1, 10**9),
    default=Options.num_classes,
    show_default=True,
    help="Regression classes of JUD.",
)
@mfcc_config_option
def command(method: str, num_classes: int, **files: Any) -> None:
    """Move a clean GMM to the noise in NOISY_DIR, which matches CLEAN_DIR frame for frame.

    ALI_DIR aligns CLEAN_DIR. Decode OUT_DIR with Kaldi or with --method none, and with
    MODEL_DIR's graph.

    \b
    Example: kaldijud train-stereo data/train_clean data/train_multi exp/tri_ali exp/tri exp/tri_spr
    """
    from kaldijud.training.stereo import train_stereo

    if method == "spr" and num_classes != Options.num_classes:
        log.warning("--num-classes is not honoured: it is for --method jud")
    log.info(train_stereo(method=method, num_classes=num_classes, **files).summary())
