# The headers in csrc/ document these functions.

from kaldijud.base.kernel_types import (
    ClassGaussians,
    ClassTransforms,
    DiagonalGaussians,
    EntryFits,
    Environment,
    Floats,
    FullGaussians,
    Ints,
    JointMoments,
    Mixtures,
    Moments,
    NeededPdfs,
    NoiseDerivatives,
    Posteriors,
    SgmmComponents,
    Stack,
    Substates,
)
from kaldijud.bound.transformed import GaussianChain
from kaldijud.compensation.lifted.kernel_types import (
    CleanGaussians,
    Entries,
    LiftedNoise,
    NoisyGroups,
    WhitenedClasses,
    WindowPairs,
)
from kaldijud.compensation.windows.kernel_types import (
    WindowEnvironment,
    WindowGaussians,
    WindowPoints,
)

_LatticeArrays = tuple[Ints, Ints, Ints, Ints, Floats, Floats, Ints]

# search/
def count_vector_fst_arcs(body: Ints, /) -> Ints: ...
def arrange_graph(
    start: int, finals: Floats, arc_counts: Ints, arcs: Ints, pdfs: Ints, num_pdfs: int, /
) -> tuple[Ints, Ints, Ints, Ints, Floats, int]: ...

class SearchGraph:
    def __init__(
        self,
        states: Ints,
        arcs: Ints,
        labels: Ints,
        loop_ids: Ints,
        finals: Floats,
        num_pdfs: int,
        /,
    ) -> None: ...
    def pdf_successors(self) -> Ints: ...

class BeamSearch:
    def __init__(
        self,
        graph: SearchGraph,
        scale: float,
        beam: float,
        max_active: int,
        min_active: int,
        lattice_beam: float,
        successors: Ints,
        /,
    ) -> None: ...
    def begin(self) -> None: ...
    def advance(self, log_likelihoods: Floats, /) -> None: ...
    def best(
        self, is_finished: bool, /
    ) -> tuple[tuple[Ints, Ints, Ints], float, float, bool] | None: ...
    def take_settled(self, max_lag: int | None, /) -> tuple[Ints, Ints, Ints]: ...
    def lattice(self, is_finished: bool, /) -> tuple[_LatticeArrays, bool] | None: ...
    def take_settled_lattice(self) -> _LatticeArrays | None: ...
    def num_frames(self) -> int: ...

# lattice_paths.h
def cheapest_links(sources: Ints, targets: Ints, costs: Floats, /) -> Ints: ...
def link_posteriors(sources: Ints, targets: Ints, costs: Floats, /) -> Floats: ...
def link_excesses(sources: Ints, targets: Ints, costs: Floats, /) -> Floats: ...

# word_lattice.h
def determinise_words(
    sources: Ints, targets: Ints, words: Ints, costs: Floats, beam: float, /
) -> tuple[Ints, Ints, Ints, Floats]: ...
def best_alignment_links(
    sources: Ints, targets: Ints, words: Ints, costs: Floats, beam: float, /
) -> Ints: ...
def word_posteriors(
    sources: Ints, targets: Ints, words: Ints, costs: Floats, hypothesis: Ints, /
) -> Floats: ...

# pitch.h
def extend_pitch_paths(
    costs: Floats, local_costs: Floats, penalty: float, /
) -> tuple[Ints, Floats]: ...

# vts.h
def linearise(env: Environment, means: Floats, /) -> tuple[Floats, Floats]: ...
def compensate_vts(env: Environment, clean: DiagonalGaussians, /) -> DiagonalGaussians: ...
def jud_transforms(env: Environment, classes: ClassGaussians, /) -> ClassTransforms: ...
def vts_auxiliary(
    env: Environment, clean: DiagonalGaussians, moments: Moments, /
) -> NoiseDerivatives: ...
def jud_auxiliary(
    env: Environment,
    classes: ClassGaussians,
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

# lifted.h
def mapped_amplitudes(vectors: Floats, map: Floats, origin: Floats, /) -> Floats: ...
def noise_shifts(pairs: WindowPairs, to_features: Floats, /) -> Floats: ...
def noise_shares(pairs: WindowPairs, /) -> Floats: ...
def noisy_covariances(
    pairs: WindowPairs, noise: LiftedNoise, clean: list[Floats], /
) -> tuple[Floats, list[Floats]]: ...

# lifted_gmm.h
def whitened_gaussians(
    entries: Entries,
    to_features: Floats,
    clean: CleanGaussians,
    noisy: NoisyGroups,
    centres: Floats,
    /,
) -> tuple[DiagonalGaussians, Floats]: ...
def fit_entries(
    entries: Entries,
    to_features: Floats,
    clean: CleanGaussians,
    noisy: NoisyGroups,
    frames: Floats,
    entry_frames: Ints,
    /,
) -> EntryFits: ...

# prediction.h
def window_covariances(rows: Floats, weights: Floats, /) -> Floats: ...
def filter_rows(rows: Floats, taps: Floats, /) -> Floats: ...

# boundaries.h
def boundary_posteriors(likelihoods: Floats, durations: Floats, /) -> Floats: ...

# class_scoring.h
def score_classes(
    frames: Floats,
    classes: WhitenedClasses,
    gaussians: DiagonalGaussians,
    constants: Floats,
    owners: Ints,
    num_pdfs: int,
    needed: NeededPdfs | None,
    /,
) -> Floats: ...

# products.h
def stack_products(left: Stack, right: Stack, /) -> Floats: ...
def chosen_products(stack: Stack, which: Ints, vectors: Floats, /) -> Floats: ...
def gram_matrix(rows: Floats, /) -> Floats: ...
def group_sums(groups: Ints, weights: Floats, values: Floats, count: int, /) -> Floats: ...
def group_scatters(groups: Ints, weights: Floats, values: Floats, count: int, /) -> Floats: ...
def weighted_products(vectors: Floats, weights: Floats, /) -> Floats: ...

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
    projected: Floats,
    selection: Ints,
    normalisers: Floats,
    substates: Substates,
    needed: NeededPdfs | None,
    /,
) -> Floats: ...
def sgmm_posteriors(
    projected: Floats,
    selection: Ints,
    normalisers: Floats,
    substates: Substates,
    alignment: Ints,
    /,
) -> tuple[Posteriors, Ints, Floats]: ...

# window_vts.h
def window_vts(
    env: WindowEnvironment, speech: WindowGaussians, chosen: Ints, is_full: bool, /
) -> tuple[Floats, Floats]: ...

# striped_vts.h
def striped_vts(env: WindowEnvironment, speech: WindowGaussians, /) -> tuple[Floats, Floats]: ...

# window_dpmc.h
def window_dpmc(
    env: WindowEnvironment,
    speech: WindowGaussians,
    chosen: Ints,
    is_full: bool,
    points: WindowPoints,
    /,
) -> tuple[Floats, Floats]: ...
def window_idpmc(
    env: WindowEnvironment,
    speech: WindowGaussians,
    chosen: Ints,
    is_full: bool,
    points: WindowPoints,
    mixtures: Mixtures,
    extra: int,
    iterations: int,
    prior: float,
    /,
) -> tuple[Floats, Floats, Mixtures]: ...

# enhancement.h
def compensate_taylor(
    env: Environment, clean: DiagonalGaussians, order: int, /
) -> list[FullGaussians]: ...
def taylor_gains(
    env: Environment, clean: DiagonalGaussians, order: int, snr_floor_db: float | None, /
) -> Floats: ...
def taylor_noise_sums(
    env: Environment, clean: DiagonalGaussians, order: int, frames: Floats, scores: Floats, /
) -> tuple[Floats, Floats, Floats, Floats]: ...
def estimate_clean(
    statics: Floats,
    scores: Floats,
    clean_means: Floats,
    noisy_means: Floats,
    gains: Floats | None,
    /,
) -> Floats: ...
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
