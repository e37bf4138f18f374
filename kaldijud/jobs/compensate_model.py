"""A GMM with VTS compensation built in, for tools that know nothing of noise."""

import logging
from bisect import bisect_right
from pathlib import Path

import numpy as np

from kaldijud.base import core
from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import DiagonalGaussians, Mixtures
from kaldijud.base.progress import counting
from kaldijud.features.front_end import FrontEnd
from kaldijud.formats.data import noise_files
from kaldijud.formats.data.side_inputs import SideInputs
from kaldijud.formats.files import text
from kaldijud.formats.files.output_dirs import model_directory
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_table
from kaldijud.formats.model.gmm_files import write_gmm_model
from kaldijud.jobs.tables import attached_batches
from kaldijud.models.acoustic import Gmm, Model
from kaldijud.models.noise import NoiseEstimate, NoiseMixture
from kaldijud.recognition.pipeline import Pipeline

_log = logging.getLogger(__name__)


def compensate_gmm(gmm: Gmm, front_end: FrontEnd, noise: NoiseMixture) -> Gmm:
    """Makes a Gaussian on raw features for each pair of clean Gaussian and noise component."""
    means, variances = [], []
    for component in noise.components:
        noisy = core.compensate_vts(component.environment(front_end), gmm.gaussians)
        shrinkage = component.scaled(np.ones(gmm.dimension))  # of variance normalisation
        means.append(noisy.means / shrinkage)
        variances.append(noisy.variances / shrinkage**2)
    gaussians = (np.stack(a, axis=1).reshape(-1, gmm.dimension) for a in (means, variances))
    log_weights = np.add.outer(gmm.mixtures.log_weights, np.log(noise.weights)).ravel()
    mixtures = Mixtures(log_weights.astype(np.float32), gmm.mixtures.offsets * len(noise.weights))
    return Gmm(DiagonalGaussians(*(array.astype(np.float32) for array in gaussians)), mixtures)


def estimate_from(pipeline: Pipeline, side_inputs: SideInputs, features: str) -> NoiseEstimate:
    utterances = []
    with counting(features) as tally:
        for batch in attached_batches(pipeline, side_inputs, {}, features, tally):
            utterances += batch
            tally.succeed(len(batch))
    _log.info(tally.summary())
    return pipeline.shared_noise(utterances)


def read_noise_entry(rspecifier: str, key: str | None) -> NoiseEstimate:
    """Reads one entry of a noise table. Without a key, the table must have only one."""
    entries = (entry for entry in read_table(rspecifier, Reader.matrix) if key in (None, entry[0]))
    if (found := next(entries, None)) is None:
        cause = "is empty" if key is None else f"has no entry '{key}'"
        raise InputError(rspecifier, cause, "Check the table and --key")
    if key is None and next(entries, None):
        remedy = f"Choose one with --key, such as --key={found[0]}"
        raise InputError(rspecifier, "has several entries", remedy)
    return noise_files.from_matrix(found[1], f"{rspecifier} (at {found[0]})")


def noise_at(estimate: NoiseEstimate, frame: int | None) -> NoiseMixture:
    if frame is None and len(estimate.spans) > 1:
        message = "the noise changes at frame %d, and the first is used; --frame chooses another"
        _log.warning(message, estimate.starts[1])
    noise = estimate.spans[bisect_right(estimate.starts, frame or 0) - 1]
    if noise.dominant.room:
        _log.warning("the given noise has a room, which a fixed model cannot hold. Use --feats.")
    return noise


def write_model_dir(directory: Path, clean: Model, compensated: Gmm) -> None:
    """Writes all that steps/decode.sh and steps/align_si.sh read."""
    with model_directory(directory, clean.directory, ("tree", "phones.txt", "delta_opts")):
        text.write_lines(directory / "cmvn_opts", ["--norm-means=false --norm-vars=false"])
        write_gmm_model(directory / "final.mdl", clean.transitions, compensated)
