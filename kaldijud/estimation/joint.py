"""Several pieces seen as one, for a noise model that they all share."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from kaldijud.base.kernel_types import Environment, Floats, NoiseDerivatives
from kaldijud.compensation.interface import Auxiliary, Occupation


@runtime_checkable
class Refining(Protocol):
    """An occupation whose auxiliary function is best started from the optimum of another."""

    def forerunner(self) -> Occupation: ...


class JoinedOccupation:
    def __init__(self, parts: Sequence[Occupation]) -> None:
        self._parts = parts

    @property
    def log_likelihoods(self) -> Floats:
        return np.concatenate([part.log_likelihoods for part in self._parts])

    def forerunner(self) -> Occupation:
        parts = [part.forerunner() if isinstance(part, Refining) else part for part in self._parts]
        return JoinedOccupation(parts)

    def auxiliary(self, frame_weights: Floats | None = None) -> Auxiliary:
        ends = np.cumsum([len(part.log_likelihoods) for part in self._parts])
        weights = np.split(np.ones(ends[-1]) if frame_weights is None else frame_weights, ends[:-1])
        terms = [part.auxiliary(own) for part, own in zip(self._parts, weights, strict=True)]

        def total(environment: Environment) -> NoiseDerivatives:
            fields = zip(*(term(environment) for term in terms), strict=True)
            return NoiseDerivatives._make(np.sum(field, axis=0) for field in fields)

        return total
