"""The steps of an iteration from file to file, as a cluster's jobs run them."""

import logging
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from kaldijud.base.progress import Tally
from kaldijud.formats.files.tables import write_table
from kaldijud.formats.model.model_dir import load_model, read_model_file
from kaldijud.options.training import AccumulationOptions, UpdateOptions
from kaldijud.training.adaptive.accumulation import Accumulator
from kaldijud.training.adaptive.data import AlignedDataDir
from kaldijud.training.adaptive.gathering import Setting
from kaldijud.training.adaptive.kinds import check_statistics, updated, write_parameters
from kaldijud.training.adaptive.parameters import (
    Parameters,
    alignment_model_of,
    read_parameters,
    require_same_size,
    with_alignment_model,
)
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
    if unadapted := with_alignment_model(loaded.acoustic, model).unadapted:
        loaded = replace(loaded, unadapted=unadapted, unadapted_name=str(alignment_model_of(model)))
    start = _start(start_model, Parameters.of(loaded), model).within(loaded)
    accumulator = Accumulator(Setting(loaded, start, options, iteration))
    data = AlignedDataDir(data_dir, ali_dir, loaded)
    _log.info(accumulator.describe())
    with write_table(write_noise) if write_noise else nullcontext(lambda *_: None) as write:
        gathered, tally = accumulator.run(data, write, jobs)
        write_statistics(statistics, gathered)
        if write_classes:
            accumulator.write_classes(write_classes)
    _log.info(gathered.describe())
    return tally


def update(
    model: str,
    statistics: str,
    new_model: str,
    options: UpdateOptions,
    *,
    start_model: str | None,
    iteration: int,
) -> Statistics:
    (transitions, acoustic), gathered = read_model_file(model), read_statistics(statistics)
    check_statistics(gathered, acoustic, statistics)
    current = with_alignment_model(acoustic, model)
    new = updated(current, _start(start_model, current, model), gathered, options, iteration)
    write_parameters(new_model, transitions, new)
    return gathered


def _start(name: str | None, current: Parameters, current_name: str) -> Parameters:
    """Reads the model that training began with, which by default is the current one."""
    start = read_parameters(name) if name else current
    remedy = "Give the model that training began with"
    require_same_size(start.acoustic, name, current.acoustic, current_name, remedy)
    return start
