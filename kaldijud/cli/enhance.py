from pathlib import Path
from typing import Any

import click

from kaldijud.cli.common import (
    Command,
    data_dir_of,
    fbank_config_option,
    log,
    mfcc_config_option,
    options_of,
    take,
)
from kaldijud.cli.paper import paper_option
from kaldijud.cli.unheeded import warn_of_unheeded
from kaldijud.options.enhancement import EnhancerOptions
from kaldijud.recognition.options import Options


@click.command(cls=Command)
@click.argument("gmm_file")
@click.argument("feats_rspecifier")
@click.argument("feats_wspecifier")
@paper_option("du2011")
@options_of(EnhancerOptions)
@click.option("--alpha", type=float, help="The phase factor. Default: 1.")
@click.option("--noise-components", type=int, help="Gaussians in the noise model of --em map.")
@options_of(Options, only=("reverberation",))
@click.option("--utt2spk", help="Lets a speaker's consecutive utterances share their channel.")
@mfcc_config_option
@fbank_config_option
def command(
    gmm_file: str,
    feats_rspecifier: str,
    feats_wspecifier: str,
    utt2spk: str | None,
    mfcc_config: Path | None,
    fbank_config: Path | None,
    **values: Any,
) -> None:
    """Clean noisy features with the GMM from train-gmm.

    It reads and writes static features, before CMVN and deltas, of the same shape.

    \b
    Example: kaldijud enhance --utt2spk data/test/utt2spk exp/clean.gmm scp:data/test/feats.scp \\
               ark,scp:enhanced.ark,enhanced.scp
    """
    from kaldijud.enhancement.clean_gmm import CleanGmm, feature_options
    from kaldijud.enhancement.cleaning import unheeded_by_cleaner
    from kaldijud.formats.data.feature_batches import read_utt2spk
    from kaldijud.jobs.enhance import enhance_table

    options = take(Options, values)
    warn_of_unheeded(unheeded_by_cleaner(options))
    made = feature_options(mfcc_config, fbank_config, data_dir=data_dir_of(feats_rspecifier))
    gmm = CleanGmm.read(gmm_file, *made)
    log.info(f"enhancing with {gmm_file}: {gmm.describe()}")
    tally = enhance_table(gmm, options, read_utt2spk(utt2spk), feats_rspecifier, feats_wspecifier)
    log.info(tally.summary())
