"""The kernels in plain single-precision NumPy, with its matrix product wherever that serves."""

from __future__ import annotations

import numpy as np

from kaldijud.base.kernel_types import (
    DiagonalGaussians,
    Environment,
    Floats,
    FullGaussians,
    Ints,
    Mixtures,
    Substates,
)
from kaldijud.compensation.lifted.kernel_types import WhitenedClasses

_BLOCK_FRAMES = 64


def _linearise(env: Environment, means: Floats) -> tuple[Floats, Floats, Floats]:
    """The noisy means (M, F), and the speech and noise Jacobians (M, D, D)."""
    parts = env.dct, env.inverse_dct, env.additive_mean, env.channel_mean
    dct, inverse, additive, channel = (np.asarray(part, np.float32) for part in parts)
    streams = means.reshape(len(means), -1, len(dct))
    root = np.exp(0.5 * (additive - channel - streams[:, 0]) @ inverse.T)
    total = 1 + root * (root + 2 * env.phase_factor)
    shares = root * (root + env.phase_factor) / total
    noise = np.tensordot(shares, dct.T[:, :, None] * inverse[:, None], 1)
    speech = np.eye(len(dct), dtype=np.float32) - noise
    noisy = streams @ speech.swapaxes(1, 2)
    noisy[:, 0] = streams[:, 0] + channel + np.log(total) @ dct.T
    return noisy.reshape(means.shape), speech, noise


def compensate_vts(env: Environment, clean: DiagonalGaussians) -> DiagonalGaussians:
    means, speech, noise = _linearise(env, clean.means)
    additive = env.additive_variance.astype(np.float32).reshape(-1, len(env.dct))
    variances = clean.variances.reshape(-1, *additive.shape) @ (speech**2).swapaxes(1, 2)
    variances += additive @ (noise**2).swapaxes(1, 2)
    return DiagonalGaussians(means, variances.reshape(means.shape))


def compensate_full(env: Environment, clean: FullGaussians, block_diagonal: bool) -> FullGaussians:
    means, *jacobians = _linearise(env, clean.means)
    streams = np.eye(len(env.phase_variance), dtype=np.float32)
    speech, noise = (np.kron(streams, jacobian) for jacobian in jacobians)
    covariances = speech @ clean.covariances @ speech.swapaxes(1, 2)
    covariances += noise * env.additive_variance.astype(np.float32) @ noise.swapaxes(1, 2)
    if block_diagonal:
        covariances *= np.kron(streams, np.ones_like(jacobians[0][0]))
    return FullGaussians(means, covariances)


def _log_sum_runs(scores: Floats, offsets: Ints) -> Floats:
    """Over runs of rows."""
    peaks = np.maximum.reduceat(scores, offsets[:-1])
    scores -= np.repeat(peaks, np.diff(offsets), axis=0)
    return np.asarray(peaks + np.log(np.add.reduceat(np.exp(scores, out=scores), offsets[:-1])))


def _coefficients(gaussians: DiagonalGaussians, log_weights: Floats) -> Floats:
    means, variances = gaussians
    exponents = np.log(2 * np.pi * variances) + means**2 / variances
    constants = log_weights - 0.5 * exponents.sum(axis=1)
    return np.column_stack([constants, means / variances, -0.5 / variances])


def _terms(frames: Floats) -> Floats:
    return np.column_stack([np.ones_like(frames[:, 0]), frames, frames**2])


def score_diagonal(frames: Floats, gaussians: DiagonalGaussians, mixtures: Mixtures) -> Floats:
    """For mixtures of equal size."""
    coefficients, terms, blocks = _coefficients(gaussians, mixtures.log_weights), _terms(frames), []
    for first in range(0, len(frames), _BLOCK_FRAMES):
        scores = coefficients @ terms[first : first + _BLOCK_FRAMES].T
        scores = scores.reshape(len(mixtures.offsets) - 1, -1, scores.shape[1])
        peaks = scores.max(axis=1)
        scores -= peaks[:, None]
        blocks.append(peaks + np.log(np.exp(scores, out=scores).sum(axis=1)))
    return np.hstack(blocks).T


def score_classes(
    frames: Floats,
    classes: WhitenedClasses,
    gaussians: DiagonalGaussians,
    constants: Floats,
    owners: Ints,
    num_pdfs: int,
    needed: None,
) -> Floats:
    """For pdfs of equal size, which own the Gaussians in turn."""
    coefficients = np.split(_coefficients(gaussians, constants), classes.offsets[1:-1])
    whitened = (frames - classes.centres.swapaxes(0, 1)) @ classes.whitenings.swapaxes(1, 2)
    scores = np.vstack(
        [own @ _terms(seen).T for own, seen in zip(coefficients, whitened, strict=True)]
    )
    scores = scores.reshape(-1, num_pdfs, len(frames))
    peaks = scores.max(axis=0)
    scores -= peaks
    return np.asarray(peaks + np.log(np.exp(scores, out=scores).sum(axis=0))).T


def score_full(frames: Floats, gaussians: FullGaussians, mixtures: Mixtures) -> Floats:
    """For mixtures of one Gaussian."""
    whitenings = np.linalg.inv(np.linalg.cholesky(gaussians.covariances))
    errors = (frames - gaussians.means[:, None]) @ whitenings.swapaxes(1, 2)
    scales = np.log(np.einsum("iff->if", whitenings) / (2 * np.pi) ** 0.5).sum(axis=1)
    return np.asarray(
        mixtures.log_weights + scales - 0.5 * np.einsum("itf,itf->ti", errors, errors)
    )


def substate_normalisers(gram_matrices: Floats, vectors: Floats) -> Floats:
    rows, cols = np.tril_indices(vectors.shape[1])
    coefficients = gram_matrices[:, rows, cols] * np.where(rows == cols, -0.5, -1).astype("f")
    return np.asarray(coefficients @ (vectors.T[rows] * vectors.T[cols]))


def score_sgmm(
    projected: Floats, selection: Ints, normalisers: Floats, substates: Substates, needed: None
) -> Floats:
    """For groups of one pdf."""
    vectors = np.vstack([substates.vectors.T, np.ones_like(substates.constants)])
    by_substate = np.empty((len(projected), len(substates.vectors)), np.float32)
    for terms, selected, totals in zip(projected, selection, by_substate, strict=True):
        scores = terms @ vectors + normalisers[selected]
        peaks = scores.max(axis=0)
        totals[:] = peaks + np.log(np.exp(scores - peaks).sum(axis=0))
    by_substate += substates.constants + np.log(substates.pdf_weights)
    return _log_sum_runs(np.ascontiguousarray(by_substate.T), substates.group_offsets).T
