from kaldijud.bound.transformed import GaussianChain
from kaldijud.kernel_types import Floats, FullGaussians

def algonquin(
    observations: Floats, sources: FullGaussians, residual_variance: Floats, iterations: int, /
) -> tuple[Floats, Floats, Floats]: ...
def integrate_from_gaussian(
    observations: Floats,
    means: Floats,
    roots: Floats,
    prior_mean: Floats,
    prior_whitening: Floats,
    phase_variance: Floats,
    samples: int,
    seed: int,
    /,
) -> Floats: ...
def integrate_transformed(
    observations: Floats,
    speech: GaussianChain,
    noise: GaussianChain,
    phase_variance: Floats,
    postponed: bool,
    particles: int,
    seed: int,
    /,
) -> Floats: ...
