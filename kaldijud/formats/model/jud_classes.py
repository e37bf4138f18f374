"""The regression classes that a GMM was adaptively trained with. docs/files.md has the format.

Training moves the Gaussians, so clustering them again would give other classes than those whose
transforms the model was fitted under.
"""

import logging

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Ints
from kaldijud.formats.files import writer
from kaldijud.formats.files.reader import open_object
from kaldijud.formats.files.streams import Filename, open_output
from kaldijud.models.acoustic import Gmm, Model

FILE_NAME = "jud_classes"
_FORMAT_VERSION = 1
_REMEDY = "Remove it, and the classes are found anew"
_log = logging.getLogger(__name__)


def write_jud_classes(name: Filename, gmm: Gmm, num_classes: int, of_gaussian: Ints) -> None:
    """Writes each Gaussian's class, and the `num_classes` that training was asked for."""
    with open_output(name) as stream:
        stream.write(writer.BINARY_MARK + writer.tokens("<JudClasses>", "<Version>"))
        stream.write(writer.integer(_FORMAT_VERSION))
        stream.write(writer.tokens("<NumClasses>") + writer.integer(num_classes))
        for token, values in ("<Sizes>", np.diff(gmm.mixtures.offsets)), ("<Classes>", of_gaussian):
            stream.write(writer.tokens(token) + writer.array(values.astype(np.float32)))
        stream.write(writer.tokens("</JudClasses>"))


def read_jud_classes(model: Model, num_classes: int, silence_classes: int | None) -> Ints | None:
    """Returns each Gaussian's stored class, or None if the Gaussians must be clustered."""
    path = model.directory / FILE_NAME
    if not path.is_file():
        return None
    with open_object(path) as reader:
        if not reader.accept("<JudClasses>"):
            raise InputError(path, "does not hold regression classes", _REMEDY)
        reader.expect("<Version>")
        if (version := reader.integer()) != _FORMAT_VERSION:
            raise InputError(path, f"holds classes of version {version}", "Upgrade kaldijud")
        reader.expect("<NumClasses>")
        trained_with = reader.integer()
        reader.expect("<Sizes>")
        sizes = reader.vector()
        reader.expect("<Classes>")
        classes = reader.vector()
        reader.expect("</JudClasses>")
    labels, of_gaussian = np.unique(classes, return_inverse=True)
    if len(classes) != sizes.sum() or not np.array_equal(labels, np.arange(len(labels))):
        raise InputError(path, "has impossible values in <Classes>", _REMEDY)

    if not np.array_equal(sizes, np.diff(model.gmm.mixtures.offsets)):
        cause = f"it was made for other Gaussians than those of {model.name}. Remove it"
    elif num_classes != trained_with or silence_classes is not None:
        cause = f"to use it, give --num-classes {trained_with} and no --silence-classes"
    else:
        return of_gaussian.astype(np.int32)
    _log.warning("%s is not honoured, so the classes are found anew: %s.", path, cause)
    return None
