from __future__ import annotations

from pathlib import Path

import click

from kaldijud.cli.common import PATH, Command, jobs_option, log, mfcc_config_option


@click.command(cls=Command)
@click.argument("data_dir", type=PATH)
@click.argument("ali_dir", type=PATH)
@click.argument("model_dir", type=PATH)
@click.argument("stats_file", type=PATH)
@mfcc_config_option
@jobs_option
def command(
    data_dir: Path,
    ali_dir: Path,
    model_dir: Path,
    stats_file: Path,
    mfcc_config: Path | None,
    nj: int,
) -> None:
    """Gather the statistics that evts, edpmc and eidpmc need.

    DATA_DIR is the clean speech that the GMM in MODEL_DIR was trained on, and ALI_DIR aligns it.

    \b
    Example: kaldijud train-extended data/train exp/tri_ali exp/tri exp/tri/extended.stats
    """
    from kaldijud.formats.model.model_dir import load_model
    from kaldijud.formats.model.stats_file import write_stats
    from kaldijud.training.extended import train_extended

    model = load_model(model_dir, mfcc_config=mfcc_config, data_dir=data_dir)
    stats, tally = train_extended(model, data_dir, ali_dir, nj)
    write_stats(stats_file, stats)
    frames, unseen = stats.counts.sum(), (stats.counts < 1).sum()
    log.info(f"{frames:.0f} frames for {len(stats.counts)} Gaussians, of which {unseen} got none")
    log.info(tally.summary())
