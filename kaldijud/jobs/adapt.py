"""Adapts a model to a corpus: alignment, then adaptive training under a prior."""

import logging
import os
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.base.progress import Tally
from kaldijud.formats.aligner.corpus import Corpus
from kaldijud.formats.files.journal import Journal, fingerprint, locked
from kaldijud.formats.files.streams import make_directory
from kaldijud.formats.files.transaction import outside_transaction
from kaldijud.formats.model.model_copy import ModelCopy
from kaldijud.jobs.adapt_data import AlignedCorpus
from kaldijud.jobs.corpus.align import CorpusAligner
from kaldijud.options.training import AdaptationOptions, TrainingOptions
from kaldijud.recognition.methods import DEFAULT_METHOD
from kaldijud.training.adaptive.checkpoint import Checkpoint
from kaldijud.training.adaptive.iterations import Training, trained_files

_log = logging.getLogger(__name__)


def adapt(
    aligner: CorpusAligner,
    corpus: Corpus,
    given: Path,
    out: Path,
    options: AdaptationOptions,
    settings: object,
    *,
    jobs: int,
    overwrite: bool,
) -> Tally:
    """Adapts the aligner's model, which was loaded from `given`.

    Until it is done, OUT.checkpoint holds the work, from which a run with the same `settings` of
    the aligner resumes.
    """
    model = aligner.aligner.pipeline.model
    if model.acoustic.kind != "GMM":
        raise InputError(given, "is an SGMM, and only a GMM can be adapted", "Give a GMM")
    copy = ModelCopy(given, model, out, overwrite=overwrite)
    schedule = TrainingOptions(
        method=DEFAULT_METHOD, iterations=options.iterations, prior_frames=options.prior_frames
    )
    # Speakers' transforms would turn a plain model into one that needs them.
    training = Training(model, schedule, jobs, adapts=model.unadapted is not None)
    work = Path(os.path.abspath(out) + ".checkpoint")
    make_directory(work)
    try:
        with outside_transaction(), locked(work / "alignments", out) as stream:
            aligning = fingerprint(version("kaldijud"), settings, options.min_confidence)
            journal = Journal(stream, aligning)
            data = AlignedCorpus(corpus, aligner, journal, options.min_confidence, jobs)
            signature = fingerprint(aligning, data.signature, options.prior_frames)
            checkpoint = Checkpoint(
                work, signature, options.iterations, training.first.kind.version
            )
            training.run(data, checkpoint)
            if not checkpoint.iteration:
                _log.warning("no update fitted the corpus better, so %s is a plain copy", out)
            copy.write(trained_files(model, checkpoint))
            checkpoint.remove()
            journal.clear()
    finally:
        with suppress(OSError):
            work.rmdir()
    return data.tally
