"""A GMM's Gaussians over a window of static frames."""

from dataclasses import dataclass

from kaldijud.base.kernel_types import Floats, Ints


@dataclass(frozen=True, eq=False)
class ExtendedStats:
    """Of statics that are normalised as the model's are, over FrontEnd.reach frames each side."""

    offsets: Ints  # (P + 1,): the model's Mixtures.offsets
    counts: Floats  # (M,)
    means: Floats  # (M, W, D)
    stripes: Floats  # (M, D, W, W): the covariance of each static feature over the window
    pooled: Floats  # (W D, W D): the full covariance about those means, over all Gaussians
