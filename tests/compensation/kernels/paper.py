"""Slow double-precision versions that read like Lu et al. (2013), whose equations they cite."""

import numpy as np
from scipy.linalg import block_diag
from scipy.special import log_softmax, logsumexp


def double(struct):
    """A named tuple of arrays, in double precision."""
    return type(struct)(*(np.asarray(field, np.float64) for field in struct))


def log_normal(points, mean, covariance):
    """ln N(point; mean, covariance) along the last axis. A vector is a diagonal covariance."""
    covariance = np.asarray(covariance, np.float64)
    if covariance.ndim == 1:
        covariance = np.diag(covariance)
    errors = np.asarray(points, np.float64) - mean
    distances = (errors @ np.linalg.inv(covariance) * errors).sum(axis=-1)
    return -0.5 * (np.linalg.slogdet(2 * np.pi * covariance)[1] + distances)


def gaussian_scores(frames, gaussians):
    """(T, M)"""
    return np.stack([log_normal(frames, *one) for one in zip(*gaussians, strict=True)], axis=1)


def mixture_scores(frames, gaussians, mixtures):
    """(T, P)"""
    joint = gaussian_scores(frames, gaussians) + mixtures.log_weights
    runs = np.split(joint, mixtures.offsets[1:-1], axis=1)
    return np.stack([logsumexp(run, axis=1) for run in runs], axis=1)


def mismatch(env, x):
    """Equation 6: y; equation 19: G_x; and the derivative of y in each bin's phase factor."""
    c, c_inverse, alpha = env.dct, env.inverse_dct, env.phase_factor
    u = c_inverse @ (env.additive_mean - x - env.channel_mean)
    total = 1 + np.exp(u) + 2 * alpha * np.exp(u / 2)
    y = x + env.channel_mean + c @ np.log(total)
    g_x = np.eye(len(x)) - c @ np.diag((np.exp(u) + alpha * np.exp(u / 2)) / total) @ c_inverse
    return y, g_x, c * (2 * np.exp(u / 2) / total)


def vts(env, mean, covariance):
    """Equations 21 to 24: the noisy mean and covariance of all streams, and their Jacobian."""
    env, mean = double(env), np.asarray(mean, np.float64)
    statics, streams = len(env.dct), len(env.phase_variance)
    y, g_x, phase_slopes = mismatch(env, mean[:statics])
    g_x = np.kron(np.eye(streams), g_x)
    g_n = np.eye(len(mean)) - g_x
    noisy = g_x @ covariance @ g_x.T + g_n @ np.diag(env.additive_variance) @ g_n.T
    noisy += np.diag((env.phase_variance @ (phase_slopes**2).T).ravel())
    return np.concatenate([y, (g_x @ mean)[statics:]]), noisy, g_x


def diagonal_vts(env, gaussians):
    noisy = [vts(env, mean, np.diag(variance)) for mean, variance in zip(*gaussians, strict=True)]
    return np.array([n[0] for n in noisy]), np.array([np.diag(n[1]) for n in noisy])


def stream_blocks(matrix, statics):
    """The matrix without its correlations between streams."""
    streams = np.arange(len(matrix)) // statics
    return matrix * (streams[:, None] == streams)


def jud_transform(clean_mean, clean_covariance, noisy_mean, noisy_covariance, jacobian):
    """Equations 15 to 17, with equation 26's cross-covariance: A, b and the covariance bias."""
    a = clean_covariance @ np.linalg.inv(jacobian @ clean_covariance)
    return a, clean_mean - a @ noisy_mean, a @ noisy_covariance @ a.T - clean_covariance


def jud_scores(frames, transform, means, covariance):
    """Equation 14: (T, M), for Gaussians of one class that share a covariance."""
    a, b, bias = transform
    transformed = (frames @ a.T + b)[:, None]
    return np.linalg.slogdet(a)[1] + log_normal(transformed, means, covariance + bias)


def diagonal_joint(env, mean, variance, off_diagonals):
    """Liao and Gales 2006, equation 30: the noisy mean, variances, and cov(y, x) / var(x)."""
    blocks = np.split(off_diagonals, len(env.phase_variance))
    covariance = block_diag(*blocks) + np.diag(variance)
    noisy_mean, noisy, jacobian = vts(env, mean, covariance)
    return noisy_mean, np.diag(noisy), np.diag(jacobian @ covariance) / variance


def diagonal_jud_scores(env, frames, classes, labels, gaussians):
    """(T, M), with every part of the joint distribution diagonalised (Liao and Gales 2006)."""
    transforms = []
    for mean, variance, off_diagonals in zip(*double(classes), strict=True):
        noisy_mean, *vectors = diagonal_joint(env, mean, variance, off_diagonals)
        diagonals = map(np.diag, vectors)
        transforms.append(jud_transform(mean, np.diag(variance), noisy_mean, *diagonals))
    members = zip(labels, *gaussians, strict=True)
    return np.hstack([jud_scores(frames, transforms[r], m, np.diag(v)) for r, m, v in members])


def full_jud(env, mean, covariance, block_diagonal):
    """As vts, in either of the two forms of covariance."""
    covariance = np.asarray(covariance, np.float64)
    return vts(env, mean, stream_blocks(covariance, len(env.dct)) if block_diagonal else covariance)


def surface_parameters(sgmm, speaker_vector=None):
    """Equations 29 and 30 with Kaldi's speaker terms: means (I, J, F) and log weights (I, J)."""
    vectors = sgmm.vectors.astype(np.float64)
    means, logits = vectors @ sgmm.projections.swapaxes(1, 2), sgmm.weight_projections @ vectors.T
    if speaker_vector is not None:
        means += (sgmm.speaker_projections @ speaker_vector)[:, None]
        logits += (sgmm.speaker_weight_projections @ speaker_vector)[:, None]
    return means, log_softmax(logits, axis=0)


def sgmm_jud_terms(sgmm, env, frames, block_diagonal=False, speaker_vector=None):
    """(I, T, J): the terms of equation 31's inner sum, as logs; -inf where not selected."""
    means, log_weights = surface_parameters(sgmm, speaker_vector)
    terms, ubm_scores = [], []
    for i, (centre, ubm_covariance) in enumerate(zip(*double(sgmm.ubm), strict=True)):
        noisy_ubm = full_jud(env, centre, ubm_covariance, block_diagonal)[:2]
        ubm_scores.append(np.log(sgmm.ubm_weights[i]) + log_normal(frames, *noisy_ubm))
        covariance = sgmm.covariances[i].astype(np.float64)
        noisy = full_jud(env, centre, covariance, block_diagonal)
        transform = jud_transform(centre, covariance, *noisy)
        terms.append(log_weights[i] + jud_scores(frames, transform, means[i], covariance))
    ranks = np.argsort(np.argsort(-np.array(ubm_scores), axis=0), axis=0)
    return np.where(ranks[:, :, None] < 15, terms, -np.inf)


def pdf_substates(sgmm):
    """For each pdf, its substates and their log weights."""
    used = 0
    for group in sgmm.pdf_groups:
        substates = np.arange(*sgmm.group_offsets[group : group + 2])
        yield substates, np.log(sgmm.pdf_weights[used : used + len(substates)], dtype=np.float64)
        used += len(substates)


def sgmm_scores(sgmm, terms):
    """Equation 31's sums: (T, P)."""
    by_substate = logsumexp(terms, axis=0)
    return np.stack([logsumexp(by_substate[:, j] + c, axis=1) for j, c in pdf_substates(sgmm)], 1)
