"""Kaldi's diagonal GMMs: one mixture, as in final.dubm, or one for each pdf, as in final.mdl."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from kaldijud.base.kernel_types import DiagonalGaussians, Mixtures
from kaldijud.formats.files import writer
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.streams import Filename, open_output
from kaldijud.models.acoustic import Gmm, log_weights
from kaldijud.models.transitions import Transitions


def read_mixtures(reader: Reader, count: int = 1) -> Gmm:
    """Reads `count` <DiagGMM> objects in a row."""
    parts = []
    for _ in range(count):
        reader.expect("<DiagGMM>")
        if reader.accept("<GCONSTS>"):
            reader.vector()
        reader.expect("<WEIGHTS>")
        weights = reader.vector()
        reader.expect("<MEANS_INVVARS>")
        scaled_means = reader.matrix()
        reader.expect("<INV_VARS>")
        precisions = reader.matrix()
        reader.expect("</DiagGMM>")
        parts.append((weights, scaled_means, precisions))
        shape = (len(weights), parts[0][1].shape[1])
        if 0 in shape or scaled_means.shape != shape or precisions.shape != shape:
            raise reader.error("the parts of a mixture differ in size")
    if not parts:
        raise reader.error("holds no Gaussians")
    offsets = np.cumsum([0, *(len(part[0]) for part in parts)], dtype=np.int32)
    with np.errstate(all="ignore"):
        weights, scaled_means, precisions = (
            np.concatenate(arrays, dtype=np.float32) for arrays in zip(*parts, strict=True)
        )
        gaussians = DiagonalGaussians(scaled_means / precisions, 1 / precisions)
        is_finite = all(np.isfinite(array).all() for array in (weights, *gaussians))
    if not is_finite or gaussians.variances.min() <= 0 or weights.min() < 0:
        raise reader.error("holds NaN, infinity, or a variance that is not positive")
    return Gmm(gaussians, Mixtures(log_weights(weights), offsets))


def read_acoustic_gmm(reader: Reader) -> Gmm:
    reader.expect("<DIMENSION>")
    reader.integer()
    reader.expect("<NUMPDFS>")
    return read_mixtures(reader, reader.integer())


def encode_mixtures(gmm: Gmm) -> Iterator[bytes]:
    """Encodes each pdf as a binary <DiagGMM>."""
    means, variances = (array.astype(np.float64) for array in gmm.gaussians)
    exponents = np.log(2 * np.pi * variances) + means**2 / variances
    arrays = {
        "<GCONSTS>": gmm.mixtures.log_weights - 0.5 * exponents.sum(axis=1),
        "<WEIGHTS>": np.exp(gmm.mixtures.log_weights),
        "<MEANS_INVVARS>": means / variances,
        "<INV_VARS>": 1 / variances,
    }
    for first, end in pairwise(gmm.mixtures.offsets):
        body = [writer.tokens(name) + writer.array(a[first:end]) for name, a in arrays.items()]
        yield b"".join([writer.tokens("<DiagGMM>"), *body, writer.tokens("</DiagGMM>")])


def write_gmm_model(name: Filename, transitions: Transitions, gmm: Gmm) -> None:
    with open_output(name) as stream:
        stream.write(writer.BINARY_MARK + transitions.stored)
        stream.write(writer.tokens("<DIMENSION>") + writer.integer(gmm.dimension))
        stream.write(writer.tokens("<NUMPDFS>") + writer.integer(gmm.num_pdfs))
        stream.writelines(encode_mixtures(gmm))
