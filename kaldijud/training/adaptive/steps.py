"""The steps of an iteration from file to file, as a cluster's jobs run them."""

import logging
from contextlib import nullcontext
from pathlib import Path

from kaldijud.base.progress import Tally
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.files.tables import write_table
from kaldijud.formats.model.alignments import Alignments
from kaldijud.formats.model.model_dir import load_model, read_model_file
from kaldijud.options.training import AccumulationOptions, UpdateOptions
from kaldijud.training.adaptive.accumulation import Accumulator, load_start
from kaldijud.training.adaptive.kinds import check_statistics, write_updated
from kaldijud.training.adaptive.statistics import Statistics, read_statistics, write_statistics

_log = logging.getLogger(__name__)


def accumulate(
    data_dir: Path,
    ali_dir: Path,
    model: str,
    statistics: str,
    options: AccumulationOptions,
    *,
    write_noise: str | None,
    write_classes: str | None,
    start_model: str | None,
    model_dir: Path | None,
    mfcc_config: Path | None,
    jobs: int,
    iteration: int,
) -> Tally:
    loaded = load_model(model, mfcc_config=mfcc_config, model_dir=model_dir, data_dir=data_dir)
    start = load_start(start_model, loaded) if start_model else loaded
    accumulator = Accumulator(loaded, start, options, iteration)
    data, alignments = DataDir(data_dir, loaded.front_end), Alignments(ali_dir, loaded)
    _log.info(accumulator.describe())
    with write_table(write_noise) if write_noise else nullcontext(lambda *_: None) as write:
        gathered, tally = accumulator.run(data, alignments, write, jobs)
        write_statistics(statistics, gathered)
        if write_classes:
            accumulator.write_classes(write_classes)
    _log.info(gathered.describe())
    return tally


def update(
    model: str, statistics: str, new_model: str, options: UpdateOptions, iteration: int
) -> Statistics:
    (transitions, acoustic), gathered = read_model_file(model), read_statistics(statistics)
    check_statistics(gathered, acoustic, statistics)
    write_updated(new_model, transitions, acoustic, gathered, options, iteration)
    return gathered
