"""The piecewise-linear approximation of Myrvoll and Nakamura (section 3.4), in one dimension."""

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.bound.corrupted_speech import CorruptedSpeech, require_whole

_REACH = 4.0  # the segments cover the integrand down to this many deviations from its peak
_MAX_RATIO = 200.0  # of n - x, so that the squares of e^(n - x) stay finite


def piecewise_linear(
    corrupted: CorruptedSpeech, observations: Floats, *, segments: int = 8
) -> Floats:
    """Returns (T,) log-likelihoods of (T,) observations (equation 47), at a phase factor of 0."""
    from scipy.special import logsumexp

    require_whole("segments", segments, 1, 100_000)
    if corrupted.bins != 1:
        cause = f"works in one dimension, not {corrupted.bins}"
        raise InputError("piecewise_linear", cause, "Use transformed_space_sampling")
    observed = corrupted.checked(observations)
    sources = corrupted.noise, corrupted.speech
    # Axis 0 is the noise, with log u = n - y, and then the speech, with log(1 - u) = x - y.
    centres = np.array([source.mean - observed for source in sources])
    variances = np.array([source.covariance for source in sources])
    knots = _knots(centres, variances, segments)

    # Each segment is mapped to t in [0, 1]. Its lines cross the curves at the Gauss points.
    starts, ends = _log_shares(knots[:, :-1]), _log_shares(knots[:, 1:])
    points = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
    early, late = (np.logaddexp(starts + np.log1p(-t), ends + np.log(t)) for t in points)
    slopes = (late - early) / (points[1] - points[0])
    errors = early - slopes * points[0] - (centres - variances)
    log_widths = starts[1] + ends[0] + np.log(-np.expm1(-np.diff(knots)))

    precision = (slopes**2 / variances).sum(axis=0)
    peak = -(slopes * errors / variances).sum(axis=0) / precision
    log_heights = -0.5 * ((errors + slopes * peak) ** 2 / variances).sum(axis=0)
    log_masses = _log_normal_mass(-peak * np.sqrt(precision), (1 - peak) * np.sqrt(precision))
    terms = log_widths + log_heights + log_masses - 0.5 * np.log(precision / (2 * np.pi))
    constants = (variances / 2 - centres - 0.5 * np.log(2 * np.pi * variances)).sum(axis=(0, 2))
    return np.asarray(constants + logsumexp(terms, axis=1))


def _log_shares(ratios: Floats) -> Floats:
    """Returns log u and log(1 - u), given n - x."""
    return np.asarray(-np.logaddexp(0, np.array([-ratios, ratios])))


def _knots(centres: Floats, variances: Floats, segments: int) -> Floats:
    """Returns (T, segments + 1) even steps of n - x, across the range of the integrand's mass."""
    guesses = np.hstack([centres[0], -centres[1], centres[0] - centres[1], 0 * centres[0]])
    distances = ((_log_shares(guesses) - centres) ** 2 / variances).sum(axis=0)
    radii = np.sqrt((_REACH**2 + distances.min(axis=1, keepdims=True)) * variances)
    least, most = _ratio_of(centres - radii), _ratio_of(centres + radii)
    low = np.clip(np.maximum(least[0], -most[1]), -_MAX_RATIO, _MAX_RATIO - 1)
    high = np.clip(np.minimum(most[0], -least[1]), 1 - _MAX_RATIO, _MAX_RATIO)
    return np.asarray(low + (high - low) * np.linspace(0, 1, segments + 1))


def _ratio_of(log_shares: Floats) -> Floats:
    """Returns n - x, given log u. It is infinite from u = 1 on."""
    with np.errstate(divide="ignore"):
        return np.asarray(log_shares - np.log(np.abs(np.expm1(np.minimum(log_shares, 0)))))


def _log_normal_mass(low: Floats, high: Floats) -> Floats:
    from scipy.special import log_ndtr

    # The lower tail keeps its precision, so intervals are mirrored into it.
    lower, upper = log_ndtr(np.minimum(low, -high)), log_ndtr(np.minimum(high, -low))
    with np.errstate(divide="ignore"):
        return np.asarray(upper + np.log(-np.expm1(np.minimum(lower - upper, 0))))
