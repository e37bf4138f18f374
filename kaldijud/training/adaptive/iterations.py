"""The iterations of training on one machine, each of which ends in a checkpoint."""

import logging
from dataclasses import replace
from pathlib import Path

from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_table, write_archive
from kaldijud.formats.files.transaction import outside_transaction
from kaldijud.formats.model.mfa.directory import find_mfa_model
from kaldijud.models.acoustic import Model
from kaldijud.options.training import TrainingOptions
from kaldijud.training.adaptive.accumulation import Accumulator
from kaldijud.training.adaptive.checkpoint import Checkpoint
from kaldijud.training.adaptive.data import TrainingData
from kaldijud.training.adaptive.gathering import Setting
from kaldijud.training.adaptive.kinds import check_statistics, updated, write_parameters
from kaldijud.training.adaptive.parameters import Parameters, read_parameters
from kaldijud.training.adaptive.statistics import Statistics, read_statistics, write_statistics

_log = logging.getLogger(__name__)
_BACK_OFF = (1.0, 0.3)


class Training:
    """An iteration starts from the checkpoint's files alone, so resuming changes nothing.

    Unless it `adapts`, no speaker gets a transform, and the result has no alignment model.
    """

    def __init__(
        self, start: Model, options: TrainingOptions, jobs: int, *, adapts: bool = True
    ) -> None:
        self._start, self._options, self._jobs, self._adapts = start, options, jobs, adapts
        self.first = Accumulator(Setting(start, start, options, 1, adapts))

    def run(self, data: TrainingData, checkpoint: Checkpoint) -> Statistics:
        """Does the iterations that the checkpoint lacks, and returns the last statistics."""
        with outside_transaction():
            if not checkpoint.likelihoods:
                _keep(self._gather(self.first, data, checkpoint, None), checkpoint)
            while checkpoint.iteration < self._options.iterations:
                if not self._iterate(data, checkpoint):
                    _log.info("Stopping, as no step raises the likelihood further")
                    break
            checkpoint.tidy()
            return read_statistics(checkpoint.path("stats"))

    def _gather(
        self,
        accumulator: Accumulator,
        data: TrainingData,
        checkpoint: Checkpoint,
        only: set[str] | None,
    ) -> Statistics:
        with write_archive(checkpoint.next_path("noise")) as write:
            return accumulator.run(data, write, self._jobs, only)[0]

    def _iterate(self, data: TrainingData, checkpoint: Checkpoint) -> bool:
        """Returns whether an update raised the likelihood. One that does not is dropped."""
        start, first = self._start, Parameters.of(self._start)
        current = read_parameters(checkpoint.path("mdl")) if checkpoint.iteration else first
        last, target = read_statistics(checkpoint.path("stats")), checkpoint.next_path("mdl")
        check_statistics(last, current.acoustic, checkpoint.path("stats"))
        noise = f"ark:{checkpoint.path('noise').absolute()}"
        usable = {key for key, _ in read_table(noise, Reader.matrix)}
        for size in _BACK_OFF:
            rate = max(size * self._options.learning_rate, 0.001)
            options = replace(self._options, noise=noise, learning_rate=rate)
            new = updated(current, first, last, options, checkpoint.iteration + 1)
            new = new if self._adapts else Parameters(new.acoustic)
            write_parameters(target, start.transitions, new)
            model = read_parameters(target).within(start)
            setting = Setting(model, start, options, checkpoint.iteration + 2, self._adapts)
            statistics = self._gather(Accumulator(setting), data, checkpoint, usable)
            if statistics.per_frame > last.per_frame:
                _keep(statistics, checkpoint)
                return True
        return False


def trained_files(start: Model, checkpoint: Checkpoint) -> dict[str, Path]:
    """Returns the files to keep as final.alimdl and final.mdl: the start's, if no update held."""
    if checkpoint.iteration:
        found = {f"final.{part}": checkpoint.path(part) for part in ("alimdl", "mdl")}
    else:
        found = {name: start.directory / name for name in ("final.alimdl", "final.mdl")}
        if not find_mfa_model(start.name):
            found["final.mdl"] = Path(start.name)
    return {name: file for name, file in found.items() if file.exists()}


def _keep(statistics: Statistics, checkpoint: Checkpoint) -> None:
    write_statistics(checkpoint.next_path("stats"), statistics)
    checkpoint.advance(statistics.per_frame)
    _log.info("Iteration %d: %s", checkpoint.iteration, statistics.describe())
