"""final.occs: how many frames of the training data each pdf had."""

import logging

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.formats.files.existence import is_present
from kaldijud.formats.files.reader import open_object
from kaldijud.models.acoustic import Model

_log = logging.getLogger(__name__)


def read_occupancies(model: Model) -> Floats | None:
    """Reads the (P,) counts, if there are any. They are only weights, so a fault is a warning."""
    path = model.directory / "final.occs"
    try:
        if not is_present(path):
            return None
        with open_object(path) as reader:
            counts = reader.vector()
    except InputError as error:
        cause = error.cause
    else:
        if counts.shape == (model.acoustic.num_pdfs,) and np.all(
            np.isfinite(counts) & (counts >= 0)
        ):
            return counts
        cause = f"it does not have a count for each of the {model.acoustic.num_pdfs} pdfs"
    _log.warning("%s is not honoured: %s. The classes are weighted without it.", path, cause)
    return None
