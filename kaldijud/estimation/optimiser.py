"""Raises an auxiliary function by Newton steps with back-off (Lu et al. 2013, Table I)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Environment, Floats
from kaldijud.compensation.interface import Auxiliary, Occupation
from kaldijud.features.front_end import FrontEnd
from kaldijud.models.noise import NoiseMixture, NoiseModel

MIN_VARIANCE = 1e-4
_BACK_OFF = (1.0, 0.4, 0.1, 0.02)
_MAX_MEAN_STEP = 4.0  # in the log energy of any mel bin
_MAX_LOG_VARIANCE_STEP = 1.5
_DAMPING = 0.5  # keeps a step finite along what the data say nothing about
_SETTLED = 0.5  # a gain in log-likelihood that is not worth another iteration
_Step = Floats | float


class Gaussian(NamedTuple):
    """A Gaussian prior over a vector."""

    mean: Floats
    precision: Floats


class Evidence(NamedTuple):
    """A Gaussian in its natural parameters, which add when evidence is pooled."""

    weighted_mean: Floats
    precision: Floats


class Prior(NamedTuple):
    channel: Gaussian  # (D,)
    additive_mean: Gaussian  # (D,), for each component
    log_variance: Gaussian  # (F,), for each component; the precision is its diagonal


class Optimum(NamedTuple):
    components: tuple[NoiseModel, ...]
    values: list[float]  # the objective at the start and after each accepted step
    channel_evidence: Evidence  # from the data alone


class _Point(NamedTuple):
    """The parameters, and the objective's derivatives in them."""

    means: Floats  # (components + 1, D): the additive means, then the channel
    log_variances: Floats  # (components, F)
    value: float
    mean_gradient: Floats  # flat
    mean_curvature: Floats
    variance_gradient: Floats  # (components, K, D)
    variance_curvature: Floats  # (components, K, D, D)


class _Objective(NamedTuple):
    """The sum of the components' auxiliary functions and the log prior."""

    auxiliaries: Sequence[Auxiliary]
    environment: Environment
    scale: Floats  # (D,): the speech scale, or ones
    prior: Prior | None

    def at(self, means: Floats, log_variances: Floats) -> _Point:
        count, statics = len(log_variances), means.shape[1]
        log_variances = np.maximum(log_variances, np.log(MIN_VARIANCE))
        scaled_means = means / self.scale
        variances = np.exp(log_variances).reshape(count, -1, statics) / self.scale**2
        value, gradient = 0.0, np.zeros(means.shape)
        curvature = np.zeros((count + 1, statics, count + 1, statics))
        variance_gradient = np.empty(variances.shape)
        variance_curvature = np.empty((*variances.shape, statics))
        shared = self.environment._replace(channel_mean=scaled_means[-1])
        for k, auxiliary in enumerate(self.auxiliaries):
            mean, variance = scaled_means[k], variances[k].ravel()
            found = auxiliary(shared._replace(additive_mean=mean, additive_variance=variance))
            value += found.value
            own = slice(k, None, count - k)  # this component's mean, and the channel
            gradient[own] += found.mean_gradient.reshape(2, statics)
            curvature[own, :, own] += found.mean_curvature.reshape(2, statics, 2, statics)
            variance_gradient[k] = found.variance_gradient.reshape(-1, statics)
            variance_curvature[k] = found.variance_curvature
        gradient /= self.scale
        curvature /= self.scale[:, None, None] * self.scale
        variance_gradient *= variances
        variance_curvature *= variances[..., None] * variances[..., None, :]

        if prior := self.prior:
            for k, (mean, precision) in enumerate([*[prior.additive_mean] * count, prior.channel]):
                slope = precision @ (mean - means[k])
                value -= 0.5 * slope @ (mean - means[k])
                gradient[k] += slope
                curvature[k, :, k] += precision
            gaps, precision = prior.log_variance.mean - log_variances, prior.log_variance.precision
            value -= 0.5 * np.sum(precision * gaps**2)
            variance_gradient += (precision * gaps).reshape(variances.shape)
            variance_curvature += precision.reshape(-1, statics, 1) * np.eye(statics)
        of_means = gradient.ravel(), curvature.reshape(means.size, means.size)
        return _Point(means, log_variances, value, *of_means, variance_gradient, variance_curvature)

    def line_search(self, at: _Point, mean_step: _Step, variance_step: _Step) -> _Point | None:
        """Returns the first point along the steps that is no worse (equations 40 and 41)."""
        for size in _BACK_OFF:
            trial = self.at(at.means + size * mean_step, at.log_variances + size * variance_step)
            if trial.value >= at.value:
                return trial
        return None


def reestimate(
    noise: NoiseMixture,
    occupations: Sequence[Occupation],
    front_end: FrontEnd,
    prior: Prior | None,
    iterations: int,
    *,
    holds_jacobians: bool = False,
) -> tuple[NoiseMixture, Evidence]:
    """Makes one step of EM, from the frames' occupation under each component of the noise."""
    weights = noise.weights
    if len(occupations) == 1:
        auxiliaries = [occupations[0].auxiliary()]
    else:
        shares = noise.shares([o.log_likelihoods for o in occupations])
        weights = (shares.sum(axis=1) + 1) / (shares.sum() + len(shares))
        auxiliaries = [o.auxiliary(s) for o, s in zip(occupations, shares, strict=True)]
    start, held = noise.components, holds_jacobians
    optimum = maximise(auxiliaries, start, front_end, prior, iterations, holds_jacobians=held)
    return NoiseMixture(weights, optimum.components), optimum.channel_evidence


def maximise(
    auxiliaries: Sequence[Auxiliary],
    components: Sequence[NoiseModel],
    front_end: FrontEnd,
    prior: Prior | None = None,
    iterations: int = 3,
    *,
    holds_jacobians: bool = False,
) -> Optimum:
    """Maximises the sum of one auxiliary function for each noise component. It never falls.

    With the Jacobians held, the step on the means is the papers' Gauss-Newton step, which only the
    static features steer.
    """
    first = components[0]
    environment = first.environment(front_end)._replace(holds_jacobians=holds_jacobians)
    scale = 1 / first.scaled(np.ones(front_end.cepstra.dimension))
    objective = _Objective(auxiliaries, environment, scale, prior)
    means = np.array([*(c.additive_mean for c in components), first.channel_mean], np.float64)
    variances = np.maximum([c.additive_variance for c in components], MIN_VARIANCE)
    point = objective.at(means, np.log(variances, dtype=np.float64))
    to_mel = front_end.cepstra.inverse_dct.astype(np.float64)
    lengths = to_mel.T @ to_mel + np.diag(front_end.cepstra.is_pitch)
    damping = np.kron(np.eye(len(point.means)), _DAMPING * lengths)

    def mean_step(at: _Point) -> tuple[_Step, _Step]:
        """Solves equation 36, for the additive and channel means together."""
        step = np.linalg.solve(at.mean_curvature + damping, at.mean_gradient).reshape(means.shape)
        largest = np.abs(step @ to_mel.T).max()
        return step * (_MAX_MEAN_STEP / max(largest, _MAX_MEAN_STEP)), 0.0

    def variance_step(at: _Point) -> tuple[_Step, _Step]:
        """Solves equation 37, in the log domain so that the variances stay positive."""
        # Where a variance is far too small, Fisher information understates the curvature.
        extra = (_DAMPING + 0.5 * np.maximum(at.variance_gradient, 0))[..., None]
        curvature = at.variance_curvature + extra * np.eye(at.means.shape[1])
        step = np.linalg.solve(curvature, at.variance_gradient[..., None])
        limited = np.clip(step, -_MAX_LOG_VARIANCE_STEP, _MAX_LOG_VARIANCE_STEP)
        return 0.0, limited.reshape(at.log_variances.shape)

    values = [point.value]
    for _ in range(iterations if np.isfinite(point.value) else 0):
        before = point.value
        for direction in (mean_step, variance_step):
            if better := objective.line_search(point, *direction(point)):
                point = better
                values.append(point.value)
        if point.value - before < _SETTLED:
            break
    found = tuple(
        replace(first, additive_mean=mean, channel_mean=point.means[-1], additive_variance=variance)
        for mean, variance in zip(point.means[:-1], np.exp(point.log_variances), strict=True)
    )
    return Optimum(found, values, _channel_evidence(point, damping, prior))


def _channel_evidence(point: _Point, damping: Floats, prior: Prior | None) -> Evidence:
    """Returns Laplace's approximation, with the additive means integrated out, less the prior."""
    split = point.means[:-1].size
    curvature = point.mean_curvature
    cross = curvature[:split, split:]
    additive = (curvature + damping)[:split, :split]
    precision = curvature[split:, split:] - cross.T @ np.linalg.solve(additive, cross)
    weighted_mean = precision @ point.means[-1]
    if prior:
        precision = precision - prior.channel.precision
        weighted_mean = weighted_mean - prior.channel.precision @ prior.channel.mean
    return Evidence(weighted_mean, precision)
