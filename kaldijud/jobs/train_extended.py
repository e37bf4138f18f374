"""From aligned clean speech to a file of extended statistics."""

import logging
from pathlib import Path

from kaldijud.base.progress import Tally
from kaldijud.formats.model.model_dir import load_model
from kaldijud.formats.model.stats_file import write_stats
from kaldijud.training.extended import train_extended

_log = logging.getLogger(__name__)


def write_extended_stats(
    data_dir: Path,
    ali_dir: Path,
    model_dir: Path,
    stats_file: Path,
    mfcc_config: Path | None,
    jobs: int,
) -> Tally:
    model = load_model(model_dir, mfcc_config=mfcc_config, data_dir=data_dir).for_untransformed()
    stats, tally = train_extended(model, data_dir, ali_dir, jobs)
    write_stats(stats_file, stats)
    frames, unseen = stats.counts.sum(), (stats.counts < 1).sum()
    _log.info(f"{frames:.0f} frames for {len(stats.counts)} Gaussians, of which {unseen} got none")
    return tally
