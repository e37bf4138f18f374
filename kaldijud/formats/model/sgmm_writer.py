"""Writes Kaldi's SGMM2."""

from collections.abc import Iterable, Iterator

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.formats.files import writer
from kaldijud.formats.files.streams import Filename, open_output
from kaldijud.formats.model.gmm_files import encode_mixtures
from kaldijud.models.acoustic import Sgmm, log_weights
from kaldijud.models.transitions import Transitions


def write_sgmm_model(name: Filename, transitions: Transitions, sgmm: Sgmm) -> None:
    """Writes a binary model without its normalisers, which Kaldi computes when it loads it."""
    with open_output(name) as stream:
        stream.write(writer.BINARY_MARK + transitions.stored)
        stream.writelines(_encode(sgmm))


def _encode(sgmm: Sgmm) -> Iterator[bytes]:
    yield writer.tokens("<SGMM>", "<NUMSTATES>") + writer.integer(sgmm.num_pdfs)
    yield writer.tokens("<DIMENSION>") + writer.integer(sgmm.dimension)
    yield writer.tokens("<NUMGAUSS>") + writer.integer(len(sgmm.ubm_weights))
    yield writer.tokens("<DIAG_UBM>")
    yield from encode_mixtures(sgmm.diagonal_ubm)
    yield writer.tokens("<FULL_UBM>") + _full_ubm(sgmm)
    yield _packed("<SigmaInv>", np.linalg.inv(sgmm.covariances.astype(np.float64)))
    yield _arrays("<M>", sgmm.projections)
    if sgmm.speaker_projections is not None:
        yield _arrays("<N>", sgmm.speaker_projections)
    yield _arrays("<w>", [sgmm.weight_projections])
    speaker_weights = sgmm.speaker_weight_projections
    yield _arrays("<u>", [np.empty((0, 0)) if speaker_weights is None else speaker_weights])
    yield writer.tokens("<PDF2GROUP>") + writer.integer(sgmm.num_pdfs)
    yield sgmm.pdf_groups.astype("<i4").tobytes()
    yield _arrays("<v>", np.split(sgmm.vectors, sgmm.group_offsets[1:-1]))
    ends = np.cumsum(np.diff(sgmm.group_offsets)[sgmm.pdf_groups])
    yield _arrays("<c>", np.split(sgmm.pdf_weights, ends[:-1]))
    yield writer.tokens("</SGMM>")


def _full_ubm(sgmm: Sgmm) -> bytes:
    means, covariances = (array.astype(np.float64) for array in sgmm.ubm)
    precisions = np.linalg.inv(covariances)
    scaled_means = np.einsum("ifg,ig->if", precisions, means)
    exponents = np.linalg.slogdet(2 * np.pi * covariances)[1] + (scaled_means * means).sum(axis=1)
    parts = [
        writer.tokens("<FullGMM>"),
        _arrays("<GCONSTS>", [log_weights(sgmm.ubm_weights) - 0.5 * exponents]),
        _arrays("<WEIGHTS>", [sgmm.ubm_weights]),
        _arrays("<MEANS_INVCOVARS>", [scaled_means]),
        _packed("<INV_COVARS>", precisions),
        writer.tokens("</FullGMM>"),
    ]
    return b"".join(parts)


def _arrays(token: str, arrays: Iterable[Floats]) -> bytes:
    return writer.tokens(token) + b"".join(map(writer.array, arrays))


def _packed(token: str, matrices: Floats) -> bytes:
    """Encodes symmetric (N, F, F) matrices as their lower triangles."""
    header = writer.tokens("FP") + writer.integer(matrices.shape[1])
    rows, cols = np.tril_indices(matrices.shape[1])
    triangles = matrices[:, rows, cols].astype("<f4")
    return writer.tokens(token) + b"".join(header + triangle.tobytes() for triangle in triangles)
