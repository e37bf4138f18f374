"""Stored noise models: the noise table, and a text file for one model. docs/files.md has both."""

from collections.abc import Mapping

import numpy as np

from kaldijud.base.errors import InputError, require_type
from kaldijud.base.kernel_types import Floats
from kaldijud.features.front_end import FrontEnd
from kaldijud.formats.data import noise_extension
from kaldijud.formats.files import text
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.streams import Filename
from kaldijud.formats.files.tables import read_table, write_table
from kaldijud.formats.files.transaction import transaction
from kaldijud.models.noise import NoiseEstimate, NoiseMixture, NoiseModel

FORMAT_VERSION = 2  # A plain estimate is still written as version 1.
_HEADER = 6  # version, first frame, weight, phase factor, random phase, D


def _vectors(noise: NoiseModel) -> list[Floats]:
    scale = np.ones_like(noise.additive_mean) if noise.speech_scale is None else noise.speech_scale
    return [noise.additive_mean, noise.channel_mean, scale, noise.additive_variance]


def to_matrix(estimate: NoiseEstimate) -> Floats:
    """Returns one row for each component of each span."""
    rows, extensions = [], []
    version = 1 if estimate.is_plain else 2
    for start, mixture in zip(estimate.starts, estimate.spans, strict=True):
        for weight, noise in zip(*mixture, strict=True):
            statics = len(noise.additive_mean)
            header = [version, start, weight, noise.phase_factor, noise.random_phase, statics]
            rows.append(np.concatenate([header, *_vectors(noise)]))
            extensions.append(noise_extension.of(noise))
    if version == 2:
        width = max(map(len, extensions))
        padded = [np.pad(more, (0, width - len(more))) for more in extensions]
        rows = [np.hstack([row, more, len(row)]) for row, more in zip(rows, padded, strict=True)]
    return np.array(rows, np.float32)


def from_matrix(matrix: Floats, source: object) -> NoiseEstimate:
    def fault(cause: str) -> InputError:
        return InputError(source, cause, "Give a table from `kaldijud estimate-noise` or `decode`")

    if not len(matrix) or matrix.shape[1] <= _HEADER or not np.isfinite(matrix).all():
        raise fault("is not a noise model")
    rows = matrix.astype(np.float64)
    version, statics = rows[0, 0], int(rows[0, 5])
    if version > FORMAT_VERSION and version == int(version) and np.all(rows[:, 0] == version):
        raise InputError(source, f"is a noise table of version {version:g}", "Upgrade kaldijud")
    width = int(min(rows[0, -1], rows.shape[1])) if version == 2 else rows.shape[1]
    firsts, variances = rows[:, 1], width - _HEADER - 3 * statics
    if version not in (1, 2) or not 0 < statics <= variances or variances % statics:
        raise fault("is not a noise model")
    if firsts[0] != 0 or np.any(np.diff(firsts) < 0) or np.any(firsts % 1) or rows[:, 2].min() <= 0:
        raise fault("its first frames or its weights are out of order")
    starts, spans = [int(first) for first in np.unique(firsts)], []
    for start in starts:
        own, components = rows[firsts == start], []
        for row in own:
            mean, channel, scale, variance = np.split(row[_HEADER:width], np.arange(1, 4) * statics)
            speech_scale = None if np.all(scale == 1) else scale
            noise = NoiseModel(mean, channel, variance, float(row[3]), bool(row[4]), speech_scale)
            try:
                noise = noise_extension.added(noise, row[width:-1]) if version == 2 else noise
            except ValueError as error:
                raise fault("is not a noise model of version 2") from error
            components.append(noise)
        spans.append(NoiseMixture(own[:, 2] / own[:, 2].sum(), tuple(components)))
    return NoiseEstimate(tuple(starts), tuple(spans))


def read_noise_table(rspecifier: str) -> dict[str, NoiseEstimate]:
    require_type(rspecifier, str, "rspecifier", "Give one such as ark:noise.ark")
    entries = read_table(rspecifier, Reader.matrix)
    return {key: from_matrix(matrix, f"{rspecifier} (at {key})") for key, matrix in entries}


def write_noise_table(wspecifier: str, estimates: Mapping[str, NoiseEstimate]) -> None:
    require_type(wspecifier, str, "wspecifier", "Give one such as ark:noise.ark")
    require_type(estimates, Mapping, "estimates", "Give a dict of NoiseEstimates")
    with transaction(), write_table(wspecifier) as write:
        for key, estimate in estimates.items():
            require_type(estimate, NoiseEstimate, repr(key), "Give a NoiseEstimate")
            if not isinstance(key, str) or text.split(key) != [key]:
                raise InputError(repr(key), "is not a key", "Give a word without white space")
            write(key, to_matrix(estimate))


def read_noise_model(name: Filename, phase_factor: float) -> NoiseModel:
    """Reads lines of `field [ numbers ]`. `phase_factor` serves where the file gives none."""
    remedy = "Give additive_mean, additive_variance, and optionally channel_mean and phase_factor"
    fields = {}
    for field, line in text.read_keyed(name).items():
        try:
            fields[field] = np.array(text.split(line.strip("[]")), np.float64)
        except ValueError as error:
            raise InputError(name, f"'{field}' is not followed by numbers", remedy) from error
    phase = fields.pop("phase_factor", np.array([phase_factor]))
    channel = fields.pop("channel_mean", None)
    if fields.keys() != {"additive_mean", "additive_variance"} or len(phase) != 1:
        raise InputError(name, "is not a noise model", remedy)
    mean = fields["additive_mean"]
    channel = np.zeros_like(mean) if channel is None else channel
    return NoiseModel(mean, channel, fields["additive_variance"], float(phase[0]))


def checked_noise(estimate: NoiseEstimate, front_end: FrontEnd, source: object) -> NoiseEstimate:
    """Returns the estimate, if it fits the front end and its values are possible."""
    statics = front_end.cepstra.dimension
    for noise in (noise for span in estimate.spans for noise in span.components):
        vectors = _vectors(noise)
        if [np.shape(v) for v in vectors] != [(statics,)] * 3 + [(front_end.streams * statics,)]:
            cause = f"the noise model does not fit {front_end.describe()}"
            remedy = f"Give means of {statics} values and {front_end.streams * statics} variances"
            raise InputError(source, cause, remedy)
        if not (
            all(np.all(np.abs(vector) < 1e10) for vector in vectors)
            and np.min(noise.additive_variance) > 0
            and (noise.speech_scale is None or np.min(noise.speech_scale) > 0)
            and -1 < noise.phase_factor <= 20
            and noise_extension.is_possible(noise)
        ):
            remedy = "Give finite means, positive variances and a phase factor from -0.99 to 20"
            raise InputError(source, "the noise model has impossible values", remedy)
    return estimate
