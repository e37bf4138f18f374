"""The whole of joint adaptive training on one machine, from directories to a model directory."""

import hashlib
import logging
from dataclasses import replace
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.files import text
from kaldijud.formats.files.output_dirs import copy_file, model_directory
from kaldijud.formats.files.streams import Filename
from kaldijud.formats.files.transaction import note_input, outside_transaction, transaction
from kaldijud.formats.model import jud_classes
from kaldijud.formats.model.model_dir import FRONT_END_FILES, load_model
from kaldijud.models.acoustic import Model
from kaldijud.options.training import TrainingOptions
from kaldijud.recognition.methods import DEFAULT_METHOD
from kaldijud.training.adaptive.checkpoint import Checkpoint
from kaldijud.training.adaptive.data import AlignedDataDir
from kaldijud.training.adaptive.iterations import Training, trained_files
from kaldijud.training.adaptive.kinds import digest, with_method

_log = logging.getLogger(__name__)
_CARRIED_FILES = ("tree", "phones.txt", "final.occs", "final.ubm", *FRONT_END_FILES)
# The first checkpoints were signed before the front end had these fields.
_LATER_DEFAULTS = (", pitch=None", ", norm_pitch=True")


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
    training = Training(start, options, jobs)
    data = AlignedDataDir(Path(data_dir), Path(ali_dir), start)
    _log.info(training.first.describe())
    signature, version = _signature(start, data, options), training.first.kind.version
    if options.noise:
        note_input(options.noise)
    with transaction() as files:
        for path in out.glob("jat/*"):
            files.protect(path)
    with model_directory(
        out, start.directory, _CARRIED_FILES, ["noise.ark", jud_classes.FILE_NAME]
    ):
        with outside_transaction():
            checkpoint = Checkpoint(out / "jat", signature, options.iterations, version)
        done = training.run(data, checkpoint).utterances
        training.first.write_classes(out / jud_classes.FILE_NAME)
        lines = (f"{index} {value:.6f}" for index, value in enumerate(checkpoint.likelihoods))
        text.write_lines(out / "likelihoods", lines)
        copy_file(checkpoint.path("noise"), out / "noise.ark")
        for name, file in trained_files(start, checkpoint).items():
            copy_file(file, out / name)
    _log.info("Done %d utterances, failed for %d", done, len(data.keys) - done)
    return checkpoint.likelihoods


def _signature(start: Model, data: AlignedDataDir, options: TrainingOptions) -> str:
    """Returns a digest of all that decides the result, but for the number of iterations."""
    front_end, (values, features) = replace(start.front_end, cepstra_source=""), data.identity()
    models = digest(start.acoustic)
    if start.unadapted and with_method(start, options).method == DEFAULT_METHOD:
        models += digest(start.unadapted)
    described = repr(((models, front_end, replace(options, iterations=1)), *values))
    for field in _LATER_DEFAULTS:
        described = described.replace(field, "")
    hashed = hashlib.sha256(text.encode(described))
    for statics in features:
        hashed.update(statics)
    return hashed.hexdigest()
