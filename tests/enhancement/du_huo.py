"""Du and Huo (2011) as the paper writes it, for one Gaussian at a time and with no phase factor."""

from functools import cache
from math import factorial, prod
from typing import NamedTuple

import numpy as np
from scipy.special import softmax
from scipy.stats import multivariate_normal


class Statistics(NamedTuple):
    mean: np.ndarray
    yy: np.ndarray
    zy: np.ndarray
    ny: np.ndarray


@cache
def _b(k, p):
    """Equations 26 and 27."""
    if k == 1 or not 1 <= p <= k:
        return -1 if k == p == 1 else 0
    return (p - 1) * _b(k - 1, p - 1) - p * _b(k - 1, p)


def coefficient(k, r, z, n):
    """A(k, r): equations 24 and 25."""
    share = 1 / (1 + np.exp(n - z))
    if k < 2:
        return (np.logaddexp(z, n), share, 1 - share)[k + r]
    derivative = (-1) ** (k - r) * sum(_b(k, p) * share**p for p in range(1, k + 1))
    return derivative / (factorial(r) * factorial(k - r))


def terms(order, z, n):
    """A(k, r), and the powers of z and n that it multiplies."""
    return [(coefficient(k, r, z, n), k - r, r) for k in range(order + 1) for r in range(k + 1)]


def _single(covariance, p):
    """Equation 31."""
    return 0 if p % 2 else prod(range(1, p, 2)) * np.diag(covariance) ** (p // 2)


def _joint(covariance, p, q):
    """Equation 34."""
    if (p + q) % 2:
        return 0
    variances, total = np.diag(covariance), 0
    for shared in range(p % 2, min(p, q) + 1, 2):
        i, j = (p - shared) // 2, (q - shared) // 2
        weight = 2**shared / (factorial(shared) * factorial(i) * factorial(j))
        total = total + weight * np.outer(variances**i, variances**j) * covariance**shared
    return factorial(p) * factorial(q) * 2 ** (-(p + q) / 2) * total


def mel_statistics(order, z, zz, n, nn):
    """Equations 30, 33, 35 and 36."""
    series = terms(order, z, n)
    mean = sum(a * _single(nn, r) * _single(zz, s) for a, s, r in series)
    second = sum(
        np.outer(a1, a2) * _joint(nn, r1, r2) * _joint(zz, s1, s2)
        for a1, s1, r1 in series
        for a2, s2, r2 in series
    )
    zy = sum(a * _single(nn, r) * _joint(zz, 1, s) for a, s, r in series)
    ny = sum(a * _joint(nn, 1, r) * _single(zz, s) for a, s, r in series)
    return Statistics(mean, second - np.outer(mean, mean), zy, ny)


def _raised(order, z, zz, n, nn, floor_db):
    """The expansion point of MMSE-SAFE (equations 41 to 44), by bisection."""
    low, high = z.copy(), z + 64
    for _ in range(24):
        middle = (low + high) / 2
        found = mel_statistics(order, middle, zz, n, nn)
        explained = np.diag(found.zy) ** 2 / (np.diag(zz) * np.diag(found.yy))
        is_enough = explained >= 10 ** (floor_db / 10) * (1 - explained)
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return high


def statistics(order, cepstra, mean, variance, noise, floor_db=None):
    """Steps 2 to 4."""
    dct = cepstra.dct.astype(float)
    inverse = np.linalg.pinv(dct)
    z, zz = inverse @ (mean + noise.channel_mean), inverse * variance @ inverse.T
    n, nn = inverse @ noise.additive_mean, inverse * noise.additive_variance @ inverse.T
    if floor_db is not None:
        z = _raised(order, z, zz, n, nn, floor_db)
    mel_mean, *matrices = mel_statistics(order, z, zz, n, nn)
    return Statistics(dct @ mel_mean, *(dct @ matrix @ dct.T for matrix in matrices))


def _expect(gmm, frames, noise, order):
    """Each Gaussian's statistics, and the (M, T) posteriors of equation 16."""
    cepstra = gmm.front_end.cepstra
    found = [statistics(order, cepstra, *own, noise) for own in zip(*gmm.gaussians, strict=True)]
    scores = [multivariate_normal.logpdf(frames, own.mean, own.yy) for own in found]
    return found, softmax(np.log(gmm.weights)[:, None] + scores, axis=0)


def update(gmm, frames, noise, order):
    """Equations 13 to 19: the new additive mean, additive variance and channel."""
    found, posteriors = _expect(gmm, frames, noise, order)
    first = second = channel = weight = 0
    for own, posterior, variance in zip(found, posteriors, gmm.gaussians.variances, strict=True):
        solved = np.linalg.solve(own.yy, (frames - own.mean).T)
        n = noise.additive_mean + (own.ny @ solved).T
        left = noise.additive_variance - np.diag(own.ny @ np.linalg.solve(own.yy, own.ny.T))
        first = first + posterior @ n / len(frames)
        second = second + posterior @ (n**2 + left) / len(frames)
        channel = channel + posterior @ (noise.channel_mean + (own.zy @ solved).T) / variance
        weight = weight + posterior.sum() / variance
    return first, second - first**2, channel / weight


def estimate(gmm, frames, noise, order, estimator, floor_db):
    """Equations 20 and 21, and section IV-B."""
    found, posteriors = _expect(gmm, frames, noise, order)
    total = 0
    for own, posterior, mean, variance in zip(found, posteriors, *gmm.gaussians, strict=True):
        gain = np.eye(len(mean))
        if estimator != "vts0":
            floor = floor_db if estimator == "safe" else None
            safe = statistics(order, gmm.front_end.cepstra, mean, variance, noise, floor)
            gain = safe.zy @ np.linalg.inv(safe.yy)
        total = total + posterior[:, None] * (mean + (frames - own.mean) @ gain.T)
    return total
