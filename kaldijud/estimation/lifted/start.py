"""The noise before any search: EM under the background model, for all pieces at once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats, NoiseDerivatives
from kaldijud.base.parallel import in_threads
from kaldijud.compensation.interface import Background
from kaldijud.estimation.lifted.means import stepped_means
from kaldijud.estimation.optimiser import MIN_VARIANCE
from kaldijud.estimation.priors import Priors
from kaldijud.models.noise import NoiseModel

_MAX_LOG_VARIANCE_STEP = 1.0
# Where noise masks a band, the first channel is too high, and EM lowers it only slowly. Nesterov's
# momentum halves the steps. Tuned on LibriSpeech's dev set.
_MOMENTUM = 0.7


def under_background(
    background: Background,
    priors: Priors,
    pieces: Sequence[Floats],
    noises: Sequence[NoiseModel],
    starts: Sequence[NoiseModel],
    steps: int,
) -> list[NoiseModel]:
    """For the (T, F) frames of each piece. `starts` are where the priors are centred."""
    noises, before = list(noises), None
    for left in reversed(range(steps)):
        noises = _step(background, priors, pieces, noises, starts)
        channel = np.mean([noise.channel_mean for noise in noises], axis=0)
        if before is not None and left:
            push = _MOMENTUM * (channel - before)
            noises = [replace(noise, channel_mean=noise.channel_mean + push) for noise in noises]
        before = channel
    return noises


def _step(
    background: Background,
    priors: Priors,
    pieces: Sequence[Floats],
    noises: Sequence[NoiseModel],
    starts: Sequence[NoiseModel],
) -> list[NoiseModel]:
    front_end = background.front_end

    def derivatives(index: int) -> NoiseDerivatives:
        auxiliary = background.occupy(pieces[index], noises[index]).auxiliary()
        return auxiliary(noises[index].environment(front_end))

    found = in_threads(derivatives, range(len(pieces)))
    _, gradients, curvatures, of_variances, variance_curvatures = map(
        np.array, zip(*found, strict=True)
    )
    # Those are in the model's units, which differ where it normalises variances.
    gains = np.array([noise.scaled(np.ones(gradients.shape[1])) for noise in noises])
    to_mel = front_end.cepstra.inverse_dct
    moved = stepped_means(
        noises,
        starts,
        gradients * gains,
        curvatures * gains[:, None] * gains[:, :, None],
        priors,
        to_mel,
    )

    old, first = (np.array([n.additive_variance for n in own]) for own in (noises, starts))
    variances = np.array([n.scaled(n.scaled(n.additive_variance)) for n in noises])
    slopes = of_variances * variances
    streams = variances.reshape(variance_curvatures.shape[:-1])
    # Summing its rows bounds the curvature. Where a variance is far too small, that is too little.
    bounds = (variance_curvatures @ streams[..., None]).reshape(old.shape) * variances + np.maximum(
        slopes, 0
    ) / 2
    steps = (slopes + priors.variance_precision * np.log(first / old)) / (
        bounds + priors.variance_precision
    )
    new = np.maximum(
        old * np.exp(steps.clip(-_MAX_LOG_VARIANCE_STEP, _MAX_LOG_VARIANCE_STEP)), MIN_VARIANCE
    )
    return [replace(noise, additive_variance=own) for noise, own in zip(moved, new, strict=True)]
