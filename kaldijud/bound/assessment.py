"""Each method's cross-entropy, and its KL divergence from the bound (section 6)."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.base.parallel import ordered_map
from kaldijud.bound.approximations import Named, iterative_dpmc, single_gaussians
from kaldijud.bound.corrupted_speech import CorruptedSpeech, require_whole
from kaldijud.bound.transformed import transformed_space_sampling
from kaldijud.options.assessment import AssessmentOptions

_PARTICLES_PER_TASK = 1 << 19
_CLOUD_RATIO = 4  # between the clouds of figure 15, so the smaller ones add a third to the work


class Estimate(NamedTuple):
    value: float
    standard_error: float

    @classmethod
    def mean_of(cls, values: Floats) -> Estimate:
        return cls(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))

    def __str__(self) -> str:
        return f"{self.value:.3f} +- {self.standard_error:.3f}"


class Score(NamedTuple):
    """A method's cross-entropy and its divergence, in nats for each frame."""

    cross_entropy: Estimate
    divergence: Estimate  # from the bound, paired sample by sample


@dataclass(frozen=True)
class Assessment:
    methods: dict[str, Score]  # best first
    clouds: dict[int, Score]  # transformed-space sampling, by number of particles

    @property
    def bound(self) -> Estimate:
        """The entropy of the noisy speech, as the largest cloud estimates it."""
        return self.clouds[max(self.clouds)].cross_entropy

    def lines(self) -> list[str]:
        rows = [("Method", "Cross-entropy", "KL from the bound")]
        rows.append((f"bound, {max(self.clouds)} particles", str(self.bound), ""))
        rows += [(name, str(a), str(b)) for name, (a, b) in self.methods.items()]
        return [f"{name:<26}{a:>20}{b:>22}".rstrip() for name, a, b in rows]


def assess(
    corrupted: CorruptedSpeech, options: AssessmentOptions | None = None, *, jobs: int = 1
) -> Assessment:
    """Scores every method on the same test samples. The result does not depend on `jobs`."""
    from tqdm import tqdm

    require_whole("jobs", jobs, 1, 1024)
    options = options or AssessmentOptions()
    testing, fitting, mixing, sampling = np.random.default_rng(options.seed).spawn(4)
    observations = corrupted.sample(options.samples, testing)
    sizes = _cloud_sizes(options.particles)

    def scored(mixtures: Named) -> dict[str | int, Floats]:
        return {name: mixture.log_likelihoods(observations) for name, mixture in mixtures}

    def sampled(block: Floats, seed: int) -> dict[str | int, Floats]:
        sample = partial(transformed_space_sampling, factorisation=options.factorisation)
        return {size: sample(corrupted, block, particles=size, seed=seed + size) for size in sizes}

    step = max(_PARTICLES_PER_TASK // options.particles, 1)
    blocks = np.split(observations, range(step, len(observations), step))
    seeds = sampling.integers(1 << 62, size=len(blocks)).tolist()
    single = single_gaussians(corrupted, options.train_samples, fitting)
    iterative = iterative_dpmc(corrupted, options.components, options.train_samples, mixing)
    tasks = [partial(scored, single), partial(scored, iterative)]
    tasks += [partial(sampled, block, seed) for block, seed in zip(blocks, seeds, strict=True)]
    results = ordered_map(lambda index: tasks[index](), range(len(tasks)), jobs)
    parts: dict[str | int, list[Floats]] = {}
    for result in tqdm(results, "assess", len(tasks), leave=False, disable=not sys.stderr.isatty()):
        for name, values in result.items():
            parts.setdefault(name, []).append(values)
    logs = {name: np.concatenate(values) for name, values in parts.items()}
    exact, mean = logs[options.particles], Estimate.mean_of
    scores = {name: Score(mean(-values), mean(exact - values)) for name, values in logs.items()}
    ranked = sorted(scores.items(), key=lambda item: item[1])
    methods = {name: score for name, score in ranked if isinstance(name, str)}
    return Assessment(methods, {size: scores[size] for size in sizes})


def _cloud_sizes(particles: int) -> list[int]:
    return [*_cloud_sizes(particles // _CLOUD_RATIO), particles] if particles else []
