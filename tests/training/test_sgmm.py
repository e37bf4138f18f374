import subprocess
from dataclasses import fields, replace

import numpy as np
import pytest

import support
from kaldijud.formats.files.tables import write_archive
from kaldijud.formats.model.model_dir import read_model_file
from kaldijud.formats.model.sgmm_writer import write_sgmm_model
from kaldijud.models.noise import NoiseModel
from kaldijud.training.adaptive.sgmm_statistics import SgmmFitter, empty_sums


@pytest.mark.parametrize("name", ["sgmm2", "sgmm2_spk"])
@pytest.mark.parametrize("parameter", ["vectors", "projections"])
def test_gradients_match_finite_differences_of_the_likelihood(name, parameter):
    model, random = support.model(name), np.random.default_rng(0)
    utterance, speaker = support.utterances(10)[0], model.sgmm.speaker_projections
    utterance = replace(
        utterance,
        alignment=random.integers(0, model.sgmm.num_pdfs, len(utterance.statics)),
        speaker_vector=None if speaker is None else 0.3 * random.normal(size=speaker.shape[2]),
    )
    piece = support.piece(utterance)
    frame_weights = random.random(len(piece))
    edge = piece.frames(model.front_end)[:20].astype(float)
    noise = NoiseModel(edge.mean(axis=0)[:13], random.normal(size=13), edge.var(axis=0), 1.0)

    def fit(step):
        sgmm = replace(model.sgmm, **{parameter: getattr(model.sgmm, parameter) + step})
        return SgmmFitter(replace(model, acoustic=sgmm), model, 0)(
            piece, utterance.alignment, noise
        )

    sums = empty_sums(model.sgmm)
    fit(0).accumulate(sums, noise.environment(model.front_end), frame_weights)
    values = getattr(model.sgmm, parameter)
    gradient = sums[f"{parameter[:-1]}_gradient"].reshape(values.shape)
    assert sums["counts"].sum() == pytest.approx(frame_weights.sum(), rel=1e-4)
    for _ in range(3):
        step = (1e-3 * values.std() * random.normal(size=values.shape)).astype(np.float32)
        ahead, behind = (fit(s).occupation.log_likelihoods @ frame_weights for s in (step, -step))
        typical = np.linalg.norm(gradient * step)
        assert (gradient * step).sum() == pytest.approx((ahead - behind) / 2, abs=0.02 * typical)


@pytest.fixture(params=["sgmm2", "sgmm2_spk"])
def written(request, tmp_path):
    model = support.model(request.param)
    write_sgmm_model(tmp_path / "final.mdl", model.transitions, model.sgmm)
    return model, tmp_path / "final.mdl"


def test_a_written_model_reads_back(written):
    model, path = written
    found = read_model_file(path)[1]
    for field in fields(found):
        pair = [getattr(sgmm, field.name) for sgmm in (found, model.sgmm)]
        if field.name == "diagonal_ubm":
            pair = [ubm.gaussians for ubm in pair]
        if pair[1] is None:
            assert pair[0] is None
            continue
        for ours, theirs in zip(*pair, strict=True) if isinstance(pair[0], tuple) else [pair]:
            np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-3)


@support.needs_kaldi("sgmm2-gselect", "sgmm2-latgen-faster")
def test_kaldi_decodes_with_a_written_model_as_with_the_original(written, tmp_path):
    model, path = written
    with write_archive(tmp_path / "feats") as write:
        write("key", model.front_end.features(support.utterances(None)[0].statics))

    def decode(name):
        graph = support.DEMO / "exp/sgmm2/graph/HCLG.fst"
        selection = f"--gselect=ark:sgmm2-gselect '{name}' ark:feats ark:- |"
        command = ["sgmm2-latgen-faster", selection, name, graph, "ark:feats", "ark:lat", "ark,t:-"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        return result.stdout, float(result.stderr.split("per frame = ")[-1].split()[0])

    (words, score), (expected, expected_score) = decode(path), decode(model.name)
    assert words == expected and len(words.split()) > 1
    assert score == pytest.approx(expected_score, abs=1e-3)
