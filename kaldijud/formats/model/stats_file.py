"""The file of extended statistics, in Kaldi's encoding. docs/sampling.md describes it."""

from pathlib import Path

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.formats.files import writer
from kaldijud.formats.files.reader import Reader, open_object
from kaldijud.formats.files.streams import Filename, open_output
from kaldijud.models.acoustic import Model
from kaldijud.models.extended import ExtendedStats

FORMAT_VERSION = 1
_MAX_DISTANCE = 1.0  # A model that was trained further stays well within this.
RETRAIN = "Make the file with `kaldijud train-extended` and this model"


def write_stats(name: Filename, stats: ExtendedStats) -> None:
    count, width, _ = stats.means.shape
    rows, cols = np.tril_indices(width)
    arrays = {
        "<Sizes>": np.diff(stats.offsets),
        "<Counts>": stats.counts,
        "<Means>": stats.means.reshape(count, -1),
        "<Stripes>": stats.stripes[..., rows, cols].reshape(count, -1),
        "<Pooled>": stats.pooled,
    }
    with open_output(name) as stream:
        stream.write(writer.BINARY_MARK + writer.tokens("<ExtendedStats>", "<Version>"))
        stream.write(writer.integer(FORMAT_VERSION))
        stream.write(writer.tokens("<Width>") + writer.integer(width))
        for token, values in arrays.items():
            stream.write(writer.tokens(token) + writer.array(np.asarray(values, np.float32)))
        stream.write(writer.tokens("</ExtendedStats>"))


def read_stats(path: Path, model: Model) -> ExtendedStats:
    """Reads extended statistics, and checks that they were gathered for the model."""
    offsets, count = model.gmm.mixtures.offsets, model.gmm.num_gaussians
    width, statics = 2 * model.front_end.reach + 1, model.front_end.cepstra.dimension
    rows, cols = np.tril_indices(width)
    another = InputError(path, f"was made for another model than {model.name}", RETRAIN)

    def field(token: str, *shape: int) -> Floats:
        reader.expect(token)
        values = reader.vector() if len(shape) == 1 else reader.matrix()
        if values.shape != shape:
            raise another
        if not np.all(np.abs(values) < 1e12):
            raise InputError(path, f"has impossible values in {token}", RETRAIN)
        return values.astype(np.float64)

    with open_object(path) as reader:
        _check_header(reader)
        reader.expect("<Width>")
        if reader.integer() != width or np.any(
            field("<Sizes>", len(offsets) - 1) != np.diff(offsets)
        ):
            raise another
        counts = field("<Counts>", count)
        means = field("<Means>", count, width * statics).reshape(count, width, statics)
        packed = field("<Stripes>", count, statics * len(rows)).reshape(count, statics, -1)
        pooled = field("<Pooled>", width * statics, width * statics)
        reader.expect("</ExtendedStats>")
    if counts.min() < 0 or not counts.sum() > 0:
        raise InputError(path, "has impossible values in <Counts>", RETRAIN)
    places = np.empty((width, width), int)
    places[rows, cols] = places[cols, rows] = np.arange(len(rows))
    stats = ExtendedStats(offsets, counts, means, np.take(packed, places, axis=2), pooled)
    if _distance(stats, model) > _MAX_DISTANCE:
        raise another
    return stats


def _distance(stats: ExtendedStats, model: Model) -> float:
    """The mean square, in deviations, from the model's means to those of the statistics."""
    front_end, (means, variances) = model.front_end, model.gmm.gaussians
    width, statics = stats.means.shape[1:]
    found = front_end.project(stats.means.reshape(-1, statics))[width // 2 :: width]
    return float(np.average(((found - means) ** 2 / variances).mean(axis=1), weights=stats.counts))


def _check_header(reader: Reader) -> None:
    if not reader.accept("<ExtendedStats>"):
        raise InputError(reader.source, "does not hold extended statistics", RETRAIN)
    reader.expect("<Version>")
    if (version := reader.integer()) != FORMAT_VERSION:
        cause = f"holds extended statistics of version {version}"
        raise InputError(reader.source, cause, "Upgrade kaldijud")
