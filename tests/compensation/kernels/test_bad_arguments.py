"""A kernel refuses arrays that do not fit each other, and never reads outside them."""

import numpy as np
import pytest
from compensation.kernels import cases

from kaldijud.base import core
from kaldijud.base.kernel_types import (
    ClassTransforms,
    JointMoments,
    Moments,
    NeededPdfs,
    SgmmComponents,
    Stack,
)
from kaldijud.compensation.lifted.kernel_types import (
    CleanGaussians,
    Entries,
    LiftedNoise,
    NoisyGroups,
    WhitenedClasses,
    WindowPairs,
)

pytestmark = pytest.mark.usefixtures("instruction_set")


def valid_calls():
    random, front_end = np.random.default_rng(0), cases.FRONT_ENDS["filterbank17x2"]
    size, env = front_end.dimension, cases.environment(random, front_end)
    frames, mixtures = cases.vectors(random, front_end, 4), cases.mixtures(random, [2, 4])
    diagonal, full = cases.diagonal(random, front_end, 6), cases.full(random, front_end, 6)
    moments, posteriors = Moments(np.ones(6), *diagonal), cases.posteriors(random, 4, 6)
    joint = JointMoments(np.ones(6), np.ones((6, 2 * size)), np.ones((6, 2 * size, 2 * size)))
    sgmm = cases.sgmm(random, front_end, 6, 3, [2, 3])
    pairs, selection = np.array([0, 1, 1, 0]), np.tile([0, 5], (4, 1))
    components = SgmmComponents(
        full.covariances, full.means, sgmm.projections, sgmm.weight_projections, np.ones(6)
    )
    projected = (np.ones((4, 2, 4)), selection, np.ones((6, 5)), sgmm.substates)
    classes = cases.classes(random, front_end, 2)
    transforms = ClassTransforms(*np.ones((3, 6, size)))
    windows = WindowPairs(np.ones((3, 10)), np.ones((2, 10)), pairs, pairs, 1.0)
    lifted = LiftedNoise(np.ones((10, 7)), np.ones((5, 3)), np.ones((6, 7)), np.eye(6))
    whitened = WhitenedClasses(full.covariances[:2], full.means[None, :2], mixtures.offsets)
    clean = CleanGaussians(np.ones((3, 7)), np.ones((3, 7)), np.ones(3))
    groups = NoisyGroups(*np.ones((2, 2, 7, 7)), np.ones(2))
    entries = Entries(pairs, np.sort(pairs), windows), lifted.to_features, clean, groups
    needed = [NeededPdfs(np.ones((2, pdfs), bool), pairs) for pdfs in (sgmm.num_pdfs, 3)]
    stack = Stack(np.ones((2, 3, size)), False)
    return {
        "linearise": (env, frames),
        "compensate_vts": (env, diagonal),
        "jud_transforms": (env, classes),
        "vts_auxiliary": (env, diagonal, moments),
        "vts_clean_gradient": (env, diagonal, moments),
        "jud_auxiliary": (env, classes, mixtures.offsets, diagonal, moments),
        "compensate_full": (env, full, False),
        "full_auxiliary": (env, full, joint, False),
        "score_diagonal": (frames, diagonal, mixtures),
        "score_transformed": (frames, diagonal, mixtures, np.arange(6), transforms),
        "score_striped": (frames, full.means, np.tile(np.eye(2), (6, size // 2, 1, 1)), mixtures),
        "score_full": (frames, full, mixtures),
        "posteriors_from_scores": (frames,),
        "aligned_posteriors": (frames, pairs, diagonal, mixtures),
        "gather_moments": (frames, posteriors, 6),
        "gather_full_moments": (frames, posteriors, 6),
        "select_best": (frames, 2),
        "whiten_covariances": (full.covariances,),
        "project_frames": (frames, selection, components),
        "surface_means": (sgmm.projections, full.means, sgmm.vectors, pairs, pairs),
        "substate_normalisers": (np.ones((6, 3, 3)), sgmm.vectors),
        "score_sgmm": (*projected, needed[0]),
        "sgmm_posteriors": (*projected, pairs),
        "noise_shifts": (windows, lifted.to_features),
        "noise_shares": (windows,),
        "noisy_covariances": (windows, lifted, (np.ones((4, 7)), np.ones((4, 7, 7)))),
        "score_classes": (frames, whitened, diagonal, np.ones(6), np.arange(6) % 3, 3, needed[1]),
        "mapped_amplitudes": (frames, np.ones((size, 5)), np.ones(5)),
        "whitened_gaussians": (*entries, np.ones((2, 7))),
        "fit_entries": (*entries, np.ones((2, 7)), pairs),
        "stack_products": (stack, stack._replace(is_transposed=True)),
        "chosen_products": (stack, pairs, frames),
        "gram_matrix": (frames,),
        "group_sums": (pairs, np.ones(4), frames, 2),
        "group_scatters": (pairs, np.ones(4), frames, 2),
        "weighted_products": (frames, np.ones((4, 3))),
        "window_covariances": (np.ones((3, 9, 2)), np.ones((3, 6))),
        "filter_rows": (np.ones((3, 9, 2)), np.ones((3, 4, 2))),
        "boundary_posteriors": (np.ones((4, 3)), np.ones((3, 5))),
    }


CALLS = valid_calls()


def with_one_array_changed(arguments, change):
    """Each way to put one of change(array)'s values in the place of one array, at any depth."""
    for index, argument in enumerate(arguments):
        if isinstance(argument, tuple):
            replacements = with_one_array_changed(argument, change)
        else:
            replacements = change(argument) if isinstance(argument, np.ndarray) else ()
        for replacement in replacements:
            yield (*arguments[:index], replacement, *arguments[index + 1 :])


def assert_all_refused(name, change):
    kernel = getattr(core, name)
    kernel(*CALLS[name])
    for arguments in with_one_array_changed(CALLS[name], change):
        with pytest.raises(ValueError):
            kernel(*arguments)


@pytest.mark.parametrize("name", CALLS)
def test_the_wrong_number_of_axes(name):
    assert_all_refused(name, lambda a: [a[..., None][..., :0], a[None], np.asarray(a[0])])


# These take a matrix whose width nothing else has to match.
ANY_WIDTH = {"linearise", "posteriors_from_scores", "select_best"}
ANY_WIDTH |= {"gather_moments", "gather_full_moments", "project_frames"}
ANY_WIDTH |= {"noise_shifts", "weighted_products", "window_covariances"}
ANY_WIDTH |= {"gram_matrix", "group_sums", "group_scatters"}


@pytest.mark.parametrize("name", [name for name in CALLS if name not in ANY_WIDTH])
def test_a_last_axis_that_is_one_short(name):
    assert_all_refused(name, lambda array: [array[..., :-1]])


def has_indices(arguments):
    return any(with_one_array_changed(arguments, lambda a: [a] if a.dtype.kind == "i" else []))


@pytest.mark.parametrize("name", [name for name in CALLS if has_indices(CALLS[name])])
def test_indices_out_of_range(name):
    def spoil(array):
        for place, index in [(0, -1), (-1, -1), (0, 1000), (-1, 1000)] * (array.dtype.kind == "i"):
            spoilt = array.copy()
            spoilt.flat[place] = index
            yield spoilt

    assert_all_refused(name, spoil)


@pytest.mark.parametrize("name", CALLS)
def test_nan_and_infinity_leave_the_shapes_of_dense_results_alone(name):
    def spoil(array):
        values = [np.nan, np.inf, -np.inf] * (array.dtype.kind == "f")
        return [np.full_like(array, value) for value in values]

    def dense_shapes(result):
        if isinstance(result, tuple):  # Only the widths: sparse results vary in length.
            return [np.shape(part)[1:] for part in result if not isinstance(part, tuple)]
        return result.shape

    kernel = getattr(core, name)
    wanted = dense_shapes(kernel(*CALLS[name]))
    for arguments in with_one_array_changed(CALLS[name], spoil):
        assert dense_shapes(kernel(*arguments)) == wanted


def test_other_impossible_requests():
    frames, diagonal, mixtures = CALLS["score_diagonal"]
    for count in (0, frames.shape[1] + 1):
        with pytest.raises(ValueError, match="cannot select"):
            core.select_best(frames, count)
    with pytest.raises(ValueError, match="offsets must increase"):
        core.score_diagonal(frames, diagonal, mixtures._replace(offsets=[0, 0, 6]))
    with pytest.raises(ValueError, match="narrower"):
        core.linearise(CALLS["linearise"][0], frames[:, :3])
    with pytest.raises(TypeError):
        core.score_diagonal(frames, diagonal.means, mixtures)


def test_the_lifted_kernels_refuse_rows_that_do_not_fit():
    windows, to_features = CALLS["noise_shifts"]
    with pytest.raises(ValueError, match="does not fit"):
        core.noise_shifts(windows, to_features[:-1])
    with pytest.raises(ValueError, match="one row of weights"):
        core.weighted_products(np.ones((4, 2)), np.ones((3, 2)))
    frames, classes, *rest = CALLS["score_classes"]
    with pytest.raises(ValueError, match="do not fit"):
        core.score_classes(frames, classes._replace(centres=classes.centres[[0, 0]]), *rest)
