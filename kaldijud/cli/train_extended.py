from typing import Any

import click

from kaldijud.cli.common import Command, jobs_option, log, mfcc_config_option, paths


@click.command(cls=Command)
@paths("data_dir", "ali_dir", "model_dir", "stats_file")
@mfcc_config_option
@jobs_option
def command(nj: int, **files: Any) -> None:
    """Gather the statistics that evts, edpmc and eidpmc need.

    DATA_DIR is the clean speech that the GMM in MODEL_DIR was trained on, and ALI_DIR aligns it.

    \b
    Example: kaldijud train-extended data/train exp/tri_ali exp/tri exp/tri/extended.stats
    """
    from kaldijud.jobs.train_extended import write_extended_stats

    log.info(write_extended_stats(jobs=nj, **files).summary())
