"""The interface between the training loop and each kind of model."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from kaldijud.base.kernel_types import Environment, Floats, Ints
from kaldijud.compensation.interface import Occupation
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece
from kaldijud.training.adaptive.statistics import Sums


class Fit(NamedTuple):
    """EM's expectation step for a piece and its (T,) pdfs under one noise model."""

    occupation: Occupation
    # Adds the model's derivatives under a newer noise model, with (T,) weights on the frames.
    accumulate: Callable[[Sums, Environment, Floats], None]


class Fitter(Protocol):
    """Makes the `Fit` of a piece under one method."""

    classes: Ints | None  # (M,): each Gaussian's regression class, if the method clusters them

    def __call__(self, piece: Piece, pdfs: Ints, noise: NoiseModel) -> Fit: ...
