from dataclasses import replace

import numpy as np
import pytest
from compensation.kernels import cases, paper
from scipy.special import logsumexp

import support
from kaldijud.formats.data.noise_files import read_noise_model
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.options import Options
from support import make_method

pytestmark = pytest.mark.usefixtures("instruction_set")

MODEL = support.model("gmm")
NOISE = read_noise_model(support.DATA / "expected/noise.txt", 1.0)
PIECE = support.piece(Utterance("noisy", support.expected("noisy")), 20, 90)


def scorer(name, noise=NOISE, piece=PIECE, **options):
    return make_method(name, MODEL, Options(**options)).compensate(piece, noise)


def test_jud_gives_equation_14():
    method = make_method("jud", MODEL, Options(num_classes=12))
    classes, gmm, front_end = method.classes, MODEL.gmm, MODEL.front_end
    joint = gmm.mixtures.log_weights + paper.diagonal_jud_scores(
        NOISE.environment(front_end),
        PIECE.frames(front_end),
        classes.gaussians,
        classes.of_gaussian,
        gmm.gaussians,
    )
    runs = np.split(joint, gmm.mixtures.offsets[1:-1], axis=1)
    wanted = np.transpose([logsumexp(run, axis=1) for run in runs])
    cases.assert_scores_agree(method.log_likelihoods(PIECE, NOISE), wanted)


@pytest.mark.parametrize(
    ("classes", "auxiliary"), [(MODEL.gmm.num_gaussians, "jud"), (12, "vts")], ids=["each", "vts"]
)
def test_jud_has_the_auxiliary_function_of_vts(classes, auxiliary):
    vts, jud = scorer("vts"), scorer("jud", num_classes=classes, jud_auxiliary=auxiliary)
    alignment, env = vts.log_likelihoods().argmax(axis=1), NOISE.environment(MODEL.front_end)
    wanted, found = (each.occupy(alignment).auxiliary()(env) for each in (vts, jud))
    for found_part, wanted_part in zip(found, wanted, strict=True):
        cases.assert_close(found_part, wanted_part, 1e-3)


@pytest.mark.parametrize("name", ["vts", "jud"])
@pytest.mark.parametrize("random_phase", [False, True])
def test_the_auxiliary_function_has_the_gradient_of_the_likelihood(name, random_phase):
    """EM's identity ties the scores, the posteriors and the gradient together."""
    noise = replace(NOISE, random_phase=random_phase)
    method = make_method(name, MODEL, Options(num_classes=12))
    at_start = method.compensate(PIECE, noise)
    scores = at_start.log_likelihoods()
    alignment, weights = scores.argmax(axis=1), np.linspace(0, 1, len(PIECE))
    occupation = at_start.occupy(alignment)
    np.testing.assert_allclose(occupation.log_likelihoods, scores.max(axis=1), atol=5e-3)

    def likelihood(means):
        moved = replace(noise, additive_mean=means[:13], channel_mean=means[13:])
        return weights @ method.compensate(PIECE, moved).occupy(alignment).log_likelihoods

    wanted = cases.finite_differences(likelihood, [*noise.additive_mean, *noise.channel_mean], 0.03)
    found = occupation.auxiliary(weights)(noise.environment(MODEL.front_end)).mean_gradient
    cases.assert_close(found, wanted, 3e-3)


@pytest.mark.parametrize("name", ["vts", "jud"])
def test_faint_noise_gives_the_clean_model(name):
    faint = replace(NOISE, additive_mean=NOISE.additive_mean - 500 * np.eye(13)[0])
    found = scorer(name, replace(faint, channel_mean=np.zeros(13))).log_likelihoods()
    cases.assert_scores_agree(found, support.expected("gmm_likes")[PIECE.first : PIECE.end])


@pytest.mark.parametrize("name", ["vts", "jud"])
def test_loud_noise_makes_every_pdf_the_noise(name):
    gain = 300 * np.eye(13, dtype=np.float32)[0]
    loud = replace(NOISE, additive_mean=NOISE.additive_mean + gain)
    piece = support.piece(Utterance("loud", PIECE.utterance.statics + gain), 0, 10)
    mean = np.pad(loud.additive_mean, (0, 26))
    wanted = paper.log_normal(piece.frames(MODEL.front_end), mean, loud.additive_variance)
    found = scorer(name, loud, piece).log_likelihoods()
    cases.assert_scores_agree(found, np.tile(wanted[:, None], MODEL.gmm.num_pdfs))


@pytest.mark.parametrize("name", ["vts", "jud"])
def test_one_frame_scores_as_it_does_among_others(name):
    alone = scorer(name, piece=support.piece(PIECE.utterance, PIECE.first, PIECE.first + 1))
    cases.assert_scores_agree(alone.log_likelihoods(), scorer(name).log_likelihoods()[:1])
