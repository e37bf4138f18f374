"""The noise before any search: EM under the background model, for all pieces at once."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats, NoiseDerivatives
from kaldijud.base.parallel import in_threads
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.estimation.lifted.means import updated_means
from kaldijud.estimation.optimiser import MIN_VARIANCE
from kaldijud.features.presence import active_pieces
from kaldijud.models.noise import NoiseModel
from kaldijud.options.settings import LiftedSettings

_MAX_STEP = 4  # between the frames that are used: about as far as their features overlap


def first_estimate(
    estimator: NoiseEstimator,
    pieces: Sequence[Floats],
    noises: Sequence[NoiseModel],
    starts: Sequence[NoiseModel],
    settings: LiftedSettings,
) -> tuple[list[NoiseModel], Sequence[NoiseModel]]:
    """Returns the improved noises, and the centres of their priors.

    The quietest frames of a tightly cut word are speech, which a noise model would fit. So where
    the pieces are short, the noise must explain more than its parameters would by chance.
    """
    found = under_background(estimator, pieces, noises, starts, settings)
    if np.mean([len(frames) for frames in pieces]) > settings.short_frames:
        return found, starts
    drop = settings.absent_noise_drop * estimator.background.front_end.cepstra.dct.sum(axis=1)
    faint, faint_starts = (
        [replace(noise, additive_mean=noise.additive_mean - drop) for noise in own]
        for own in (noises, starts)
    )
    faint = under_background(estimator, pieces, faint, faint_starts, settings)
    gain = sum(map(estimator.fit, pieces, found)) - sum(map(estimator.fit, pieces, faint))
    return (
        (found, starts) if gain > settings.min_noise_gain * len(pieces) else (faint, faint_starts)
    )


def under_background(
    estimator: NoiseEstimator,
    pieces: Sequence[Floats],
    noises: Sequence[NoiseModel],
    starts: Sequence[NoiseModel],
    settings: LiftedSettings,
) -> list[NoiseModel]:
    """Improves the noise of each piece's (T, F) frames, with Nesterov's momentum in the channel.

    `starts` are where the priors are centred. The channel needs the most steps, and a sample of the
    pieces shows it, so the others join only in the last few.
    """
    background, before = estimator.background, None
    is_active = active_pieces(pieces, background.front_end.cepstra)
    lengths = {index: len(frames) for index, frames in enumerate(pieces) if is_active[index]}
    sample = sample_of(lengths, settings.sample_frames) or range(len(pieces))

    def derivatives(index: int) -> NoiseDerivatives:
        step = int(np.clip(len(pieces[index]) // settings.background_frames, 1, _MAX_STEP))
        frames = pieces[index][::step]
        auxiliary = background.occupy(frames, noises[index]).auxiliary(np.full(len(frames), step))
        return auxiliary(noises[index].environment(background.front_end))

    for left in reversed(range(settings.background_steps)):
        seen = range(len(pieces)) if left < settings.whole_background_steps else sample
        _, gradients, curvatures, of_variances, variance_curvatures = (
            _placed(np.array(field), seen, len(pieces))
            for field in zip(*in_threads(derivatives, seen), strict=True)
        )
        # Those are in the model's units, which differ where it normalises variances.
        gains = np.array([noise.scaled(np.ones(gradients.shape[1])) for noise in noises])
        curvatures = curvatures * gains[:, None] * gains[:, :, None]
        moved = updated_means(
            noises, starts, gradients * gains, curvatures, is_active, estimator, settings
        )
        variances = _variances(
            noises, starts, of_variances, variance_curvatures, estimator.priors.variance_precision
        )
        channel = np.mean([noise.channel_mean for noise in moved], axis=0)
        push = settings.momentum * (channel - before) if before is not None and left else 0
        noises, before = (
            [
                replace(noise, additive_variance=own, channel_mean=noise.channel_mean + push)
                for noise, own in zip(moved, variances, strict=True)
            ],
            channel,
        )
    return list(noises)


def sample_of(lengths: Mapping[int, int], frames: int) -> list[int]:
    """Returns the fewest evenly spaced keys, and at least three, with so many frames in all.

    If that is over half of them it would save little, and then it returns all.
    """
    keys = list(lengths)
    for count in range(3, len(keys) // 2 + 1):
        sample = [keys[(2 * n + 1) * len(keys) // (2 * count)] for n in range(count)]
        if sum(lengths[key] for key in sample) >= frames:
            return sample
    return keys


def _placed(rows: Floats, indices: Sequence[int], count: int) -> Floats:
    """Returns `count` rows, of which those that are not listed are zero."""
    placed = np.zeros((count, *rows.shape[1:]))
    placed[indices] = rows
    return placed


def _variances(
    noises: Sequence[NoiseModel],
    starts: Sequence[NoiseModel],
    gradients: Floats,
    curvatures: Floats,
    precision: float,
) -> Floats:
    """Takes one bounded Newton step in the log variances, whose prior has that precision."""
    old, first = (np.array([n.additive_variance for n in own]) for own in (noises, starts))
    variances = np.array([n.scaled(n.scaled(n.additive_variance)) for n in noises])
    slopes, streams = gradients * variances, variances.reshape(curvatures.shape[:-1])
    # Summing its rows bounds the curvature. Where a variance is far too small, that is too little.
    bounds = (curvatures @ streams[..., None]).reshape(old.shape) * variances
    bounds += np.maximum(slopes, 0) / 2
    steps = (slopes + precision * np.log(first / old)) / (bounds + precision)
    return np.asarray(np.maximum(old * np.exp(steps.clip(-1, 1)), MIN_VARIANCE))
