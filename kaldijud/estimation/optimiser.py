"""Raises an auxiliary function by Newton steps with back-off (Lu et al. 2013, Table I)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.interface import Auxiliary, Occupation
from kaldijud.features.front_end import FrontEnd
from kaldijud.models.noise import NoiseMixture, NoiseModel

MIN_VARIANCE = 1e-4
_BACK_OFF = (1.0, 0.4, 0.1, 0.02)
_MAX_MEAN_STEP = 4.0  # in the log energy of any mel bin
_MAX_LOG_VARIANCE_STEP = 1.5
_DAMPING = 0.5  # keeps a step finite along what the data say nothing about
_SETTLED = 0.5  # a gain in log-likelihood that is not worth another iteration


class Gaussian(NamedTuple):
    """A belief about a vector."""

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


class _Objective:
    def __init__(
        self,
        auxiliaries: Sequence[Auxiliary],
        template: NoiseModel,
        front_end: FrontEnd,
        prior: Prior | None,
        holds_jacobians: bool,
    ) -> None:
        self._auxiliaries, self._template = auxiliaries, template
        self._front_end, self._prior = front_end, prior
        self._environment = template.environment(front_end)._replace(
            holds_jacobians=holds_jacobians
        )
        self._scale = 1 / template.scaled(np.ones(front_end.cepstra.dimension))

    def components(self, point: _Point) -> tuple[NoiseModel, ...]:
        return tuple(
            replace(
                self._template, additive_mean=n, channel_mean=point.means[-1], additive_variance=v
            )
            for n, v in zip(point.means, np.exp(point.log_variances), strict=False)
        )

    def at(self, means: Floats, log_variances: Floats) -> _Point:
        count, statics = len(log_variances), means.shape[1]
        log_variances = np.maximum(log_variances, np.log(MIN_VARIANCE))
        scaled_means = means / self._scale
        variances = np.exp(log_variances).reshape(count, -1, statics) / self._scale**2
        value, gradient = 0.0, np.zeros(means.shape)
        curvature = np.zeros((count + 1, statics, count + 1, statics))
        variance_gradient = np.empty(variances.shape)
        variance_curvature = np.empty((*variances.shape, statics))
        for k, auxiliary in enumerate(self._auxiliaries):
            found = auxiliary(
                self._environment._replace(
                    additive_mean=scaled_means[k],
                    channel_mean=scaled_means[-1],
                    additive_variance=variances[k].ravel(),
                )
            )
            value += found.value
            own = slice(k, None, count - k)  # this component's mean, and the channel
            gradient[own] += found.mean_gradient.reshape(2, statics)
            curvature[own, :, own] += found.mean_curvature.reshape(2, statics, 2, statics)
            variance_gradient[k] = found.variance_gradient.reshape(-1, statics)
            variance_curvature[k] = found.variance_curvature
        gradient /= self._scale
        curvature /= self._scale[:, None, None] * self._scale
        variance_gradient *= variances
        variance_curvature *= variances[..., None] * variances[..., None, :]

        if prior := self._prior:
            for k, (mean, precision) in enumerate([*[prior.additive_mean] * count, prior.channel]):
                pull = precision @ (mean - means[k])
                value -= 0.5 * pull @ (mean - means[k])
                gradient[k] += pull
                curvature[k, :, k] += precision
            gaps, precision = prior.log_variance.mean - log_variances, prior.log_variance.precision
            value -= 0.5 * np.sum(precision * gaps**2)
            variance_gradient += (precision * gaps).reshape(variances.shape)
            variance_curvature += precision.reshape(-1, statics, 1) * np.eye(statics)
        flat = curvature.reshape(means.size, means.size)
        return _Point(
            means,
            log_variances,
            value,
            gradient.ravel(),
            flat,
            variance_gradient,
            variance_curvature,
        )


def reestimate(
    noise: NoiseMixture,
    occupations: Sequence[Occupation],
    front_end: FrontEnd,
    prior: Prior | None,
    iterations: int,
    *,
    holds_jacobians: bool = False,
) -> tuple[NoiseMixture, Evidence]:
    """One step of EM, from the frames' occupation under each component of the noise."""
    weights = noise.weights
    if len(occupations) == 1:
        auxiliaries = [occupations[0].auxiliary()]
    else:
        shares = noise.shares([o.log_likelihoods for o in occupations])
        weights = (shares.sum(axis=1) + 1) / (shares.sum() + len(shares))
        auxiliaries = [o.auxiliary(s) for o, s in zip(occupations, shares, strict=True)]
    optimum = maximise(
        auxiliaries, noise.components, front_end, prior, iterations, holds_jacobians=holds_jacobians
    )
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
    """One auxiliary function for each component of the noise. The objective never falls.

    With the Jacobians held, the step on the means is the papers' Gauss-Newton step, which only the
    static features steer.
    """
    objective = _Objective(auxiliaries, components[0], front_end, prior, holds_jacobians)
    point = objective.at(
        np.array([*(c.additive_mean for c in components), components[0].channel_mean], np.float64),
        np.log(
            np.maximum([c.additive_variance for c in components], MIN_VARIANCE), dtype=np.float64
        ),
    )
    to_mel = front_end.cepstra.inverse_dct.astype(np.float64)
    lengths = to_mel.T @ to_mel + np.diag(front_end.cepstra.is_pitch)
    damping = np.kron(np.eye(len(point.means)), _DAMPING * lengths)

    def mean_step(at: _Point) -> tuple[Floats, Floats]:
        """Equation 36, for the additive and channel means together."""
        step = np.linalg.solve(at.mean_curvature + damping, at.mean_gradient).reshape(
            at.means.shape
        )
        largest = np.abs(step @ to_mel.T).max()
        return step * (_MAX_MEAN_STEP / max(largest, _MAX_MEAN_STEP)), np.zeros(1)

    def variance_step(at: _Point) -> tuple[Floats, Floats]:
        """Equation 37, in the log domain so that the variances stay positive."""
        # Where a variance is far too small, Fisher information understates the curvature.
        extra = (_DAMPING + 0.5 * np.maximum(at.variance_gradient, 0))[..., None]
        curvature = at.variance_curvature + extra * np.eye(at.means.shape[1])
        step = np.linalg.solve(curvature, at.variance_gradient[..., None])
        limited = np.clip(step, -_MAX_LOG_VARIANCE_STEP, _MAX_LOG_VARIANCE_STEP)
        return np.zeros(1), limited.reshape(at.log_variances.shape)

    values = [point.value]
    for _ in range(iterations if np.isfinite(point.value) else 0):
        before = point.value
        for direction in (mean_step, variance_step):
            if better := _line_search(objective, point, direction):
                point = better
                values.append(point.value)
        if point.value - before < _SETTLED:
            break
    return Optimum(objective.components(point), values, _channel_evidence(point, damping, prior))


def _line_search(
    objective: _Objective, point: _Point, direction: Callable[[_Point], tuple[Floats, Floats]]
) -> _Point | None:
    """Equations 40 and 41."""
    mean_step, variance_step = direction(point)
    for size in _BACK_OFF:
        trial = objective.at(
            point.means + size * mean_step, point.log_variances + size * variance_step
        )
        if trial.value >= point.value:
            return trial
    return None


def _channel_evidence(point: _Point, damping: Floats, prior: Prior | None) -> Evidence:
    """Laplace's approximation, with the additive means integrated out, less the prior."""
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
