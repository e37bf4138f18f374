"""The whole of joint adaptive training on one machine, from directories to a model directory."""

import hashlib
import logging
from dataclasses import replace
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.files import text
from kaldijud.formats.files.output_dirs import copy_file, model_directory
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.streams import Filename
from kaldijud.formats.files.tables import read_table, write_archive
from kaldijud.formats.files.transaction import note_input, outside_transaction, transaction
from kaldijud.formats.model import jud_classes
from kaldijud.formats.model.alignments import Alignments
from kaldijud.formats.model.model_dir import FRONT_END_FILES, load_model, read_model_file
from kaldijud.models.acoustic import Model
from kaldijud.options.training import TrainingOptions
from kaldijud.training.adaptive.accumulation import Accumulator
from kaldijud.training.adaptive.checkpoint import Checkpoint
from kaldijud.training.adaptive.kinds import check_statistics, digest, write_updated
from kaldijud.training.adaptive.statistics import Statistics, read_statistics, write_statistics

_log = logging.getLogger(__name__)
_BACK_OFF = (1.0, 0.3)
_CARRIED_FILES = ("tree", "phones.txt", "final.occs", "final.ubm", *FRONT_END_FILES)
_SAMPLED_UTTERANCES = 20


@transaction()
def train_jat(
    data_dir: Filename,
    ali_dir: Filename,
    model_dir: Filename,
    out_dir: Filename,
    options: TrainingOptions | None = None,
    *,
    mfcc_config: Filename | None = None,
    jobs: int = 1,
) -> list[float]:
    """As `kaldijud train-jat`. Returns the log-likelihood per frame at each iteration, from 0."""
    options, out = options or TrainingOptions(), Path(out_dir)
    start = load_model(Path(model_dir), mfcc_config=mfcc_config, data_dir=data_dir)
    if out.resolve() in (Path(data_dir).resolve(), Path(ali_dir).resolve()):
        raise InputError(out, "is also an input, whose files would be lost", "Train into another")
    first = Accumulator(start, start, options)
    data, alignments = DataDir(Path(data_dir), start.front_end), Alignments(Path(ali_dir), start)
    _log.info(first.describe())
    signature = _signature(start, data, alignments, options)
    if options.noise:
        note_input(options.noise)
    with transaction() as files:
        for path in out.glob("jat/*"):
            files.protect(path)
    with model_directory(
        out, start.directory, _CARRIED_FILES, ["noise.ark", jud_classes.FILE_NAME]
    ):
        with outside_transaction():
            checkpoint = Checkpoint(out / "jat", signature, options.iterations)
            run = _Run(start, data, alignments, options, checkpoint, jobs)
            if not checkpoint.likelihoods:
                run.keep(run.gather(first, None))
            while checkpoint.iteration < options.iterations and run.iterate():
                pass
            checkpoint.tidy()
            done = read_statistics(checkpoint.path("stats")).utterances
        first.write_classes(out / jud_classes.FILE_NAME)
        _publish(out, start, checkpoint)
    _log.info("Done %d utterances, failed for %d", done, len(data.keys) - done)
    return checkpoint.likelihoods


class _Run:
    """An iteration starts from the checkpoint's files alone, so resuming changes nothing."""

    def __init__(
        self,
        start: Model,
        data: DataDir,
        alignments: Alignments,
        options: TrainingOptions,
        checkpoint: Checkpoint,
        jobs: int,
    ) -> None:
        self._start, self._data, self._alignments = start, data, alignments
        self._options, self._checkpoint, self._jobs = options, checkpoint, jobs

    def gather(self, accumulator: Accumulator, only: set[str] | None) -> Statistics:
        with write_archive(self._checkpoint.next_path("noise")) as write:
            return accumulator.run(self._data, self._alignments, write, self._jobs, only)[0]

    def keep(self, statistics: Statistics) -> None:
        write_statistics(self._checkpoint.next_path("stats"), statistics)
        self._checkpoint.advance(statistics.per_frame)
        _log.info("Iteration %d: %s", self._checkpoint.iteration, statistics.describe())

    def iterate(self) -> bool:
        """Whether an update raised the likelihood. One that does not is dropped."""
        checkpoint, start = self._checkpoint, self._start
        acoustic = (
            read_model_file(checkpoint.path("mdl"))[1] if checkpoint.iteration else start.acoustic
        )
        last, target = read_statistics(checkpoint.path("stats")), checkpoint.next_path("mdl")
        check_statistics(last, acoustic, checkpoint.path("stats"))
        noise = f"ark:{checkpoint.path('noise').absolute()}"
        usable = {key for key, _ in read_table(noise, Reader.matrix)}
        for size in _BACK_OFF:
            rate = max(size * self._options.learning_rate, 0.001)
            options = replace(self._options, noise=noise, learning_rate=rate)
            write_updated(
                target, start.transitions, acoustic, last, options, checkpoint.iteration + 1
            )
            model = replace(start, acoustic=read_model_file(target)[1])
            accumulator = Accumulator(model, start, options, checkpoint.iteration + 2)
            statistics = self.gather(accumulator, usable)
            if statistics.per_frame > last.per_frame:
                self.keep(statistics)
                return True
        _log.info("Stopping, as no step raises the likelihood further")
        return False


def _signature(
    start: Model, data: DataDir, alignments: Alignments, options: TrainingOptions
) -> str:
    """The features are sampled, as reading them all would cost a pass."""
    front_end = replace(start.front_end, cepstra_source="")
    settings = (digest(start.acoustic), front_end, replace(options, iterations=1))
    hashed = hashlib.sha256(text.encode(repr((settings, alignments.checksum, data.speaker_of))))
    for key in data.keys[:: -(-len(data.keys) // _SAMPLED_UTTERANCES)]:
        for utterance in data.load([key])[0]:
            hashed.update(utterance.statics.data)
    return hashed.hexdigest()


def _publish(out: Path, start: Model, checkpoint: Checkpoint) -> None:
    lines = (f"{index} {value:.6f}" for index, value in enumerate(checkpoint.likelihoods))
    text.write_lines(out / "likelihoods", lines)
    copy_file(checkpoint.path("noise"), out / "noise.ark")
    model = checkpoint.path("mdl") if checkpoint.iteration else Path(start.name)
    copy_file(model, out / "final.mdl")
