# The headers in csrc/ document these functions.
from kaldijud._core_bound import *  # noqa: F403
from kaldijud._core_enhancement import *  # noqa: F403
from kaldijud._core_sampling import *  # noqa: F403
from kaldijud.kernel_types import (
    ClassTransforms,
    DiagonalGaussians,
    Environment,
    Floats,
    FullGaussians,
    Ints,
    JointMoments,
    Mixtures,
    Moments,
    NoiseDerivatives,
    Posteriors,
    SgmmComponents,
    Substates,
)

def count_vector_fst_arcs(body: Ints, /) -> Ints: ...

# vts.h
def linearise(env: Environment, means: Floats, /) -> tuple[Floats, Floats]: ...
def compensate_vts(env: Environment, clean: DiagonalGaussians, /) -> DiagonalGaussians: ...
def jud_transforms(env: Environment, classes: DiagonalGaussians, /) -> ClassTransforms: ...
def vts_auxiliary(
    env: Environment, clean: DiagonalGaussians, moments: Moments, /
) -> NoiseDerivatives: ...
def jud_auxiliary(
    env: Environment,
    classes: DiagonalGaussians,
    offsets: Ints,
    members: DiagonalGaussians,
    moments: Moments,
    /,
) -> NoiseDerivatives: ...
def vts_clean_gradient(
    env: Environment, clean: DiagonalGaussians, moments: Moments, /
) -> DiagonalGaussians: ...

# full_jud.h
def compensate_full(
    env: Environment, classes: FullGaussians, block_diagonal: bool, /
) -> FullGaussians: ...
def full_auxiliary(
    env: Environment, classes: FullGaussians, moments: JointMoments, block_diagonal: bool, /
) -> NoiseDerivatives: ...

# gmm_scoring.h
def score_diagonal(
    frames: Floats, gaussians: DiagonalGaussians, mixtures: Mixtures, /
) -> Floats: ...
def score_transformed(
    frames: Floats,
    gaussians: DiagonalGaussians,
    mixtures: Mixtures,
    classes: Ints,
    transforms: ClassTransforms,
    /,
) -> Floats: ...
def score_striped(
    frames: Floats, means: Floats, covariances: Floats, mixtures: Mixtures, /
) -> Floats: ...
def score_full(frames: Floats, gaussians: FullGaussians, mixtures: Mixtures, /) -> Floats: ...

# statistics.h
def posteriors_from_scores(scores: Floats, /) -> tuple[Posteriors, Floats]: ...
def aligned_posteriors(
    frames: Floats, alignment: Ints, gaussians: DiagonalGaussians, mixtures: Mixtures, /
) -> tuple[Posteriors, Floats]: ...
def gather_moments(
    frames: Floats, posteriors: Posteriors, num_gaussians: int, /
) -> tuple[Ints, Moments]: ...
def gather_full_moments(
    frames: Floats, posteriors: Posteriors, num_gaussians: int, /
) -> tuple[Ints, Floats, FullGaussians]: ...

# sgmm_components.h
def select_best(scores: Floats, count: int, /) -> Ints: ...
def whiten_covariances(covariances: Floats, /) -> tuple[Floats, Floats]: ...
def project_frames(frames: Floats, selection: Ints, components: SgmmComponents, /) -> Floats: ...
def surface_means(
    projections: Floats, offsets: Floats, vectors: Floats, components: Ints, substates: Ints, /
) -> Floats: ...

# sgmm_scoring.h
def substate_normalisers(gram_matrices: Floats, vectors: Floats, /) -> Floats: ...
def score_sgmm(
    projected: Floats, selection: Ints, normalisers: Floats, substates: Substates, /
) -> Floats: ...
def sgmm_posteriors(
    projected: Floats,
    selection: Ints,
    normalisers: Floats,
    substates: Substates,
    alignment: Ints,
    /,
) -> tuple[Posteriors, Ints, Floats]: ...
