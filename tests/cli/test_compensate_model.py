import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kaldijud.formats.data import noise_files
from kaldijud.formats.files.tables import write_archive
from kaldijud.models.noise import NoiseEstimate, NoiseMixture
from support import DATA, expected, matrices, needs_kaldi, utterances, write_data_dir

NOISY, KEY = f"ark:{DATA}/expected/noisy.ark", "ljspeech107-05"
KNOWN = DATA / "expected/noise.txt"
NOISE = noise_files.read_noise_model(KNOWN, 1.0)


def store(**estimates):
    with write_archive("noise.ark") as write:
        for key, estimate in estimates.items():
            write(key, noise_files.to_matrix(estimate))


@pytest.fixture(params=["ours", pytest.param("kaldi", marks=needs_kaldi("gmm-compute-likes"))])
def plain_likes(request, kaldijud):
    def compute(directory):
        if request.param == "kaldi":
            return matrices(
                f"add-deltas {NOISY} ark:- | gmm-compute-likes {directory}/final.mdl ark:- ark:- |"
            )[KEY]
        kaldijud("compute-likes", "--method=none", directory, NOISY, "ark:plain")
        return matrices("plain")[KEY]

    return compute


@pytest.mark.parametrize("alpha", [0, 1])
def test_a_known_noise_gives_the_reference_likelihoods(kaldijud, plain_likes, alpha):
    options = [f"--noise-model={KNOWN}", f"--alpha={alpha}", "--random-phase=false"]
    kaldijud("compensate-model", *options, "exp/gmm/final.mdl", "out/")
    assert_allclose(plain_likes("out"), expected(f"gmm_vts_alpha{alpha}"), rtol=2e-4)


def test_noise_mixtures_and_variance_normalisation(kaldijud, plain_likes):
    (Path(shutil.copytree("exp/gmm", "gmm")) / "cmvn_opts").write_text("--norm-vars=true")
    one = replace(NOISE, speech_scale=np.linspace(0.7, 1.6, 13))
    other = replace(one, additive_mean=one.additive_mean - 3)
    store(**{KEY: NoiseEstimate((0,), (NoiseMixture(np.array([0.3, 0.7]), (one, other)),))})
    assert (
        "794 Gaussians"
        in kaldijud("compensate-model", "--noise=ark:noise.ark", "gmm", "out/").stderr
    )
    kaldijud("compute-likes", "--method=vts", "--noise=ark:noise.ark", "gmm", NOISY, "ark:vts")
    assert_allclose(plain_likes("out"), matrices("vts")[KEY], rtol=2e-4)
    log = kaldijud("compensate-model", "--noise=ark:noise.ark", "gmm", "x.mdl").stderr
    assert "takes features without CMVN" in log


def test_the_key_and_frame_choose_the_noise(kaldijud):
    other = NoiseMixture.of(replace(NOISE, additive_mean=NOISE.additive_mean - 3))
    store(
        a=NoiseEstimate((0,), (other,)), b=NoiseEstimate((0, 50), (NoiseMixture.of(NOISE), other))
    )
    command = ["compensate-model", "--noise=ark:noise.ark", "exp/gmm"]
    kaldijud(*command, "x", fails="Choose one with --key")
    kaldijud(*command, "x", "--key=c", fails="has no entry 'c'")
    kaldijud(*command, "a", "--key=a")
    kaldijud(*command, "late", "--key=b", "--frame=50")
    assert "changes at frame 50" in kaldijud(*command, "early", "--key=b").stderr
    assert Path("a").read_bytes() == Path("late").read_bytes() != Path("early").read_bytes()


def test_noise_from_features_mends_recognition(kaldijud, tmp_path):
    write_data_dir(tmp_path / "data", utterances()[:8])
    kaldijud("compensate-model", "--feats=scp:data/feats.scp", "exp/gmm", "noisy/")
    clean, noisy = (
        kaldijud("decode", "--method=none", f"--model={name}", "exp/gmm/graph", "data", "out")
        for name in ("exp/gmm", "noisy")
    )
    assert float(noisy.stdout.split()[1]) < 10 < 40 < float(clean.stdout.split()[1])


def test_bad_requests(kaldijud):
    shutil.copytree("exp/gmm", "gmm")
    kaldijud("compensate-model", "gmm", "out", fails="Give one of")
    command = ["compensate-model", f"--noise-model={KNOWN}"]
    kaldijud(*command, "exp/sgmm2", "out", fails="it needs a GMM model")
    for target in ("gmm/", "./gmm/final.mdl"):
        kaldijud(*command, "gmm", target, fails="would be lost")
