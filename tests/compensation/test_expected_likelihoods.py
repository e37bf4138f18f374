"""Kaldi's own log-likelihoods, and those of a separate implementation of VTS and JUD."""

import pytest
from compensation.kernels.cases import assert_scores_agree

import support
from kaldijud.formats.data.noise_files import read_noise_model
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_table
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.options import Options
from support import make_method

pytestmark = pytest.mark.usefixtures("instruction_set")

EXPECTED = support.DATA / "expected"


def noisy_piece(**known):
    statics = support.expected("noisy")
    return support.piece(Utterance("noisy", statics, **known), 0, len(statics))


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_uncompensated(name):
    found = make_method("none", support.model(name), Options()).score(noisy_piece())
    assert_scores_agree(found, support.expected(f"{name}_likes"))


def test_uncompensated_with_a_speaker_vector():
    ((_, vector),) = read_table(f"ark:{EXPECTED / 'spk_vecs.txt'}", Reader.vector)
    method = make_method("none", support.model("sgmm2_spk"), Options())
    found = method.score(noisy_piece(speaker_vector=vector))
    assert_scores_agree(found, support.expected("sgmm2_spk_likes"))


@pytest.mark.parametrize(
    ("name", "method", "alpha"),
    [("gmm", "vts", 0), ("gmm", "vts", 1), ("sgmm2", "jud", 0), ("sgmm2", "jud", 2.5)],
)
def test_compensated(name, method, alpha):
    noise = read_noise_model(EXPECTED / "noise.txt", alpha)
    found = make_method(method, support.model(name), Options()).log_likelihoods(
        noisy_piece(), noise
    )
    assert_scores_agree(found, support.expected(f"{name}_{method}_alpha{alpha}"))


@pytest.mark.parametrize("alpha", [0, 1])
def test_jud_with_a_class_for_each_gaussian_equals_vts(alpha):
    model, noise = support.model("gmm"), read_noise_model(EXPECTED / "noise.txt", alpha)
    method = make_method("jud", model, Options(num_classes=model.gmm.num_gaussians))
    found = method.log_likelihoods(noisy_piece(), noise)
    assert_scores_agree(found, support.expected(f"gmm_vts_alpha{alpha}"))
