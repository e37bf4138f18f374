from pathlib import Path
from typing import Any

import click

from kaldijud.cli.common import PATH, Command, fbank_config_option, mfcc_config_option, options_of
from kaldijud.cli.paper import paper_option
from kaldijud.options.enhancement import CleanGmmOptions


@click.command(cls=Command)
@click.argument("data_dir", type=PATH)
@click.argument("gmm_file")
@mfcc_config_option
@fbank_config_option
@paper_option("du2011", trains=True)
@options_of(CleanGmmOptions)
def command(data_dir: Path, gmm_file: str, **values: Any) -> None:
    """Train a GMM on the clean speech in DATA_DIR's feats.scp, or else its wav.scp.

    It needs no transcripts. GMM_FILE is in the format of Kaldi's gmm-global tools.

    \b
    Example: kaldijud train-gmm data/train exp/clean.gmm
    """
    from kaldijud.training.clean_gmm import train_gmm

    train_gmm(data_dir, **values).save(gmm_file)
