"""Kaldi's SGMM2."""

from collections.abc import Callable

import numpy as np

from kaldijud.base.kernel_types import Floats, FullGaussians
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.model.gmm_files import read_mixtures
from kaldijud.models.acoustic import Sgmm

_MISMATCH = "the parts of the SGMM differ in size"


def read_sgmm(reader: Reader) -> Sgmm:
    reader.expect("<SGMM>", "<NUMSTATES>")
    num_pdfs = reader.integer()
    reader.expect("<DIMENSION>")
    features = reader.integer()
    reader.expect("<NUMGAUSS>")
    components = reader.integer()
    reader.expect("<DIAG_UBM>")
    diagonal_ubm = read_mixtures(reader)
    reader.expect("<FULL_UBM>")
    ubm_weights, ubm = _read_full_gmm(reader)
    reader.expect("<SigmaInv>")
    covariances = _invert(reader, _stack(reader, reader.symmetric_matrix, components))
    reader.expect("<M>")
    projections = _stack(reader, reader.matrix, components)
    speaker = _stack(reader, reader.matrix, components) if reader.accept("<N>") else None
    reader.expect("<w>")
    weight_projections = _checked(reader, reader.matrix())
    speaker_weights = _checked(reader, reader.matrix()) if reader.accept("<u>") else np.empty(0)
    pdf_groups = reader.integers() if reader.accept("<PDF2GROUP>") else None
    if pdf_groups is None or not 0 < num_pdfs == len(pdf_groups) or pdf_groups.min() < 0:
        raise reader.error(_MISMATCH)
    reader.expect("<v>")
    vectors = [_checked(reader, reader.matrix()) for _ in range(int(pdf_groups.max()) + 1)]
    reader.expect("<c>")
    pdf_weights = [_checked(reader, reader.vector()) for _ in pdf_groups]
    _skip_normalisers_and_priors(reader, len(vectors))

    subspace = projections.shape[2]
    if not (
        ubm.means.shape == diagonal_ubm.gaussians.means.shape == (components, features)
        and covariances.shape == ubm.covariances.shape
        and projections.shape[1] == features
        and weight_projections.shape == (components, subspace)
        and (speaker is None or speaker.shape[1] == features)
        and (
            not speaker_weights.size
            or (speaker is not None and speaker_weights.shape == speaker.shape[::2])
        )
        and all(len(group) and group.shape[1] == subspace for group in vectors)
        and all(len(c) == len(vectors[g]) for c, g in zip(pdf_weights, pdf_groups, strict=True))
    ):
        raise reader.error(_MISMATCH)
    return Sgmm(
        diagonal_ubm=diagonal_ubm,
        ubm_weights=ubm_weights,
        ubm=ubm,
        covariances=covariances,
        projections=projections,
        weight_projections=weight_projections,
        speaker_projections=speaker,
        speaker_weight_projections=speaker_weights if speaker_weights.size else None,
        vectors=np.concatenate(vectors),
        group_offsets=np.cumsum([0, *map(len, vectors)], dtype=np.int32),
        pdf_groups=pdf_groups,
        pdf_weights=np.concatenate(pdf_weights),
    )


def _read_full_gmm(reader: Reader) -> tuple[Floats, FullGaussians]:
    reader.expect("<FullGMM>")
    if reader.accept("<GCONSTS>"):
        reader.vector()
    reader.expect("<WEIGHTS>")
    weights = _checked(reader, reader.vector())
    reader.expect("<MEANS_INVCOVARS>")
    scaled_means = _checked(reader, reader.matrix())
    reader.expect("<INV_COVARS>")
    precisions = _stack(reader, reader.symmetric_matrix, len(weights))
    reader.expect("</FullGMM>")
    if scaled_means.shape != precisions.shape[:2]:
        raise reader.error(_MISMATCH)
    covariances = _invert(reader, precisions)
    means = np.linalg.solve(precisions.astype(np.float64), scaled_means[:, :, None])[:, :, 0]
    return weights, FullGaussians(_checked(reader, means), covariances)


def _skip_normalisers_and_priors(reader: Reader, groups: int) -> None:
    if reader.accept("<n>"):
        for _ in range(groups):
            reader.matrix()
    if reader.accept("<M_Prior>"):
        reader.expect("<NUMGaussians>")
        for _ in range(reader.integer()):
            reader.matrix()
        for token in ("<Row_Cov_Inv>", "<Col_Cov_Inv>"):
            reader.expect(token)
            reader.symmetric_matrix()
    reader.expect("</SGMM>")


def _checked(reader: Reader, values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        single = values.astype(np.float32)
    if not np.isfinite(single).all():
        raise reader.error("holds NaN or infinity")
    return single


def _stack(reader: Reader, read: Callable[[], Floats], count: int) -> Floats:
    matrices = [_checked(reader, read()) for _ in range(count)]
    if len({matrix.shape for matrix in matrices}) != 1 or not matrices[0].size:
        raise reader.error(_MISMATCH)
    return np.stack(matrices)


def _invert(reader: Reader, precisions: Floats) -> Floats:
    try:
        np.linalg.cholesky(precisions.astype(np.float64))
        return _checked(reader, np.linalg.inv(precisions.astype(np.float64)))
    except np.linalg.LinAlgError as error:
        raise reader.error("holds a covariance that is not positive definite") from error
