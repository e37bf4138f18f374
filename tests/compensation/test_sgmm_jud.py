from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from compensation.kernels import cases, paper
from scipy.special import softmax

import support
from kaldijud.base.errors import UtteranceError
from kaldijud.formats.data.noise_files import read_noise_model
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.options import Options
from support import make_method

pytestmark = pytest.mark.usefixtures("instruction_set")

NOISE = read_noise_model(support.DATA / "expected/noise.txt", 2.5)
STATICS = support.expected("noisy")
# The front end, frames, components, subspace, and the substates of each group.
SIZES = {
    "smallest": ("5x1", 1, 1, 1, [1]),
    "ragged": ("13x3", 67, 19, 7, [3, 1, 18, 2]),
    "many groups": ("5x1", 19, 7, 4, [1, 4, 9] * 45),
    "large group": ("filterbank17x2", 9, 23, 41, [2, 531, 70]),
}


@cache
def case(size, block_diagonal=False):
    """A model, a piece with a speaker vector, noise, and the terms of equation 31."""
    random = np.random.default_rng(0)
    if size == "demo":
        model, statics, noise = support.model("sgmm2_spk"), STATICS[40:70], NOISE
    else:
        front_end, count, *shape = SIZES[size]
        front_end = cases.FRONT_ENDS[front_end]
        sgmm = cases.sgmm(random, front_end, *shape)
        model = replace(support.model("sgmm2"), acoustic=sgmm, front_end=front_end)
        statics = cases.vectors(random, front_end, count)[:, : front_end.cepstra.dimension]
        noise = cases.noise(random, front_end, random_phase=True)
    vector = 0.3 * random.standard_normal(model.sgmm.speaker_projections.shape[2])
    piece = support.piece(Utterance("key", statics, speaker_vector=vector), 0, len(statics))
    env, frames = noise.environment(model.front_end), piece.frames(model.front_end)
    return (
        model,
        piece,
        noise,
        paper.sgmm_jud_terms(model.sgmm, env, frames, block_diagonal, vector),
    )


each_size = pytest.mark.parametrize("size", ["demo", *SIZES])
each_form = pytest.mark.parametrize("block_diagonal", [False, True])


@each_size
@each_form
def test_scores_are_equation_31(size, block_diagonal):
    model, piece, noise, terms = case(size, block_diagonal)
    method = make_method("jud", model, Options(block_diagonal=block_diagonal))
    wanted = paper.sgmm_scores(model.sgmm, terms)
    cases.assert_scores_agree(method.log_likelihoods(piece, noise), wanted)


@each_size
def test_posteriors_are_equation_33(size):
    model, piece, noise, terms = case(size, False)
    alignment = np.random.default_rng(1).integers(model.sgmm.num_pdfs, size=len(piece))
    alignment[1::3] = alignment[:-1:3]
    scorer = make_method("jud", model, Options()).scorer(piece, noise, is_early=False)
    occupation = scorer.occupy(alignment)
    aligned = paper.sgmm_scores(model.sgmm, terms)[np.arange(len(piece)), alignment]
    np.testing.assert_allclose(occupation.log_likelihoods, aligned, atol=1e-2)

    found, wanted = np.zeros_like(terms), np.zeros_like(terms)
    times, components, weights = occupation.posteriors
    found[components, times, occupation.substates] = weights
    of_pdf = list(paper.pdf_substates(model.sgmm))
    for t, (substates, log_weights) in enumerate(of_pdf[pdf] for pdf in alignment):
        wanted[:, t, substates] = softmax(terms[:, t, substates] + log_weights)
    np.testing.assert_allclose(found, wanted, atol=2e-2)


def test_an_early_pass_leaves_out_only_components_that_add_little():
    model, piece, noise, _ = case("demo", False)
    method = make_method("jud", model, Options())
    early = method.compensate(piece, noise).log_likelihoods()
    dense, frames = method.log_likelihoods(piece, noise), np.arange(len(piece))
    assert np.abs(dense - early).max() > 0.1
    assert np.median(np.abs(dense - early)[frames, dense.argmax(axis=1)]) < 0.1


@each_form
def test_the_auxiliary_function_has_the_gradient_of_the_likelihood(block_diagonal):
    """With fewer components than are selected, the likelihood is smooth in the noise."""
    model, piece, noise, _ = case("many groups", False)
    method = make_method("jud", model, Options(block_diagonal=block_diagonal))
    alignment, weights = np.arange(len(piece)), np.linspace(0, 1, len(piece))

    def likelihood(means):
        moved = replace(noise, additive_mean=means[:5], channel_mean=means[5:])
        return weights @ method.compensate(piece, moved).occupy(alignment).log_likelihoods

    wanted = cases.finite_differences(likelihood, [*noise.additive_mean, *noise.channel_mean], 0.02)
    auxiliary = method.compensate(piece, noise).occupy(alignment).auxiliary(weights)
    cases.assert_close(auxiliary(noise.environment(model.front_end)).mean_gradient, wanted, 3e-3)


def test_loud_noise_leaves_only_the_noise_and_the_weights():
    """Here the Jacobians vanish, so equation 31 itself could not be computed."""
    model, piece, noise, _ = case("many groups", False)
    gain = 50 * model.front_end.cepstra.dct.sum(axis=1)
    loud = replace(noise, additive_mean=noise.additive_mean + gain)
    piece = support.piece(
        replace(piece.utterance, statics=piece.utterance.statics + gain), 0, len(piece)
    )
    found = make_method("jud", model, Options()).log_likelihoods(piece, loud)
    wanted = paper.log_normal(
        piece.frames(model.front_end), loud.additive_mean, loud.additive_variance
    )
    cases.assert_scores_agree(found, np.tile(wanted[:, None], model.sgmm.num_pdfs))


def test_faint_noise_gives_the_clean_model():
    faint = replace(NOISE, additive_mean=-500 * np.eye(13)[0], channel_mean=np.zeros(13))
    piece = support.piece(Utterance("noisy", STATICS))
    found = make_method("jud", support.model("sgmm2"), Options()).log_likelihoods(piece, faint)
    cases.assert_scores_agree(found, support.expected("sgmm2_likes"))


@pytest.mark.parametrize("name", ["sgmm2", "sgmm2_spk"])
def test_a_speaker_vector_of_the_wrong_size_is_refused(name):
    piece = support.piece(Utterance("noisy", STATICS, speaker_vector=np.ones(2)), 0, 5)
    with pytest.raises(UtteranceError, match="speaker vector"):
        make_method("jud", support.model(name), Options()).log_likelihoods(piece, NOISE)
