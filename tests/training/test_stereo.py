"""The models from stereo data, against known corruptions and Kaldi's single-pass retraining."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import support
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.files import text
from kaldijud.formats.model.graph import load_graph
from kaldijud.formats.model.model_dir import load_model, read_model_file
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.word_errors import WordErrors
from kaldijud.training.stereo import StereoStatistics, single_pass_retraining, stereo_jud

GMM, ALIGNMENTS = support.DEMO / "exp/gmm", support.DATA / "gmm_ali"
SCALES, SHIFTS = np.linspace(0.3, 1.2, 39), np.linspace(8, -3, 39)


def sampled_statistics(count):
    """Frames from the model, scaled and shifted, with noise of the returned variances added."""
    gmm, rng = support.model("gmm").gmm, np.random.default_rng(0)
    weights = np.exp(np.float64(gmm.mixtures.log_weights))
    drawn = rng.choice(len(weights), count, p=weights / weights.sum())
    means, variances = gmm.gaussians.take(drawn)
    clean, biases = rng.normal(means, np.sqrt(variances)), 0.3 * variances.mean(axis=0)
    noisy = rng.normal(SCALES * clean + SHIFTS, np.sqrt(biases))
    statistics = StereoStatistics.empty(gmm)
    for part in np.array_split(np.arange(count), 3):
        statistics.add(gmm, clean[part], noisy[part], gmm.mixtures.owners()[drawn[part]])
    return statistics, biases


@pytest.mark.parametrize(
    ("estimator", "count", "tolerance"),
    [
        (stereo_jud, 20_000, 0.03),
        (single_pass_retraining, 60_000, 0.12),
        (single_pass_retraining, 200, 0.3),
    ],
)
def test_a_linear_corruption_is_recovered(estimator, count, tolerance):
    model, (statistics, biases) = support.model("gmm"), sampled_statistics(count)
    found, (means, variances) = estimator(model, statistics, 4), model.gmm.gaussians
    expected = SCALES**2 * variances + biases
    assert np.abs(np.log(found.gaussians.variances / expected)).mean() < tolerance
    errors = (found.gaussians.means - SCALES * means - SHIFTS) / np.sqrt(expected)
    assert np.abs(errors).mean() < tolerance
    assert found.mixtures is model.gmm.mixtures


@pytest.fixture(scope="module")
def stereo(tmp_path_factory):
    """The training data, and a copy with a floor under each log mel energy."""
    directory, front_end = tmp_path_factory.mktemp("stereo data"), support.model("gmm").front_end
    data = DataDir(support.clean_data_dir(directory / "clean"), front_end)
    cepstra, rng = front_end.cepstra, np.random.default_rng(0)

    def corrupt(utterance):
        energies = utterance.statics @ cepstra.inverse_dct.T
        noisy = np.logaddexp(energies, rng.normal(18, 0.5, energies.shape)) @ cepstra.dct.T
        return replace(utterance, statics=noisy.astype(np.float32))

    heard = [corrupt(utterance) for utterance in data.load(data.keys)[0]]
    support.write_data_dir(directory / "noisy", heard, data.transcripts())
    return directory, heard


def train(directory, out, *options, noisy="noisy", model=GMM, run=support.run):
    inputs = [directory / "clean", directory / noisy, ALIGNMENTS, model]
    return run("train-stereo", *options, *inputs, out)


@pytest.fixture(scope="module")
def trained(stereo):
    """Each method's model directory, written over one that had another front end."""
    directory, _ = stereo
    for method in ("spr", "jud"):
        (directory / method).mkdir()
        (directory / method / "final.mat").write_text("left by another model")
        train(directory, directory / method, f"--method={method}")
    return directory


def errors_of(model_dir, heard, references):
    model = load_model(model_dir, mfcc_config=support.MFCC_CONFIG)
    pipeline = Pipeline(model, load_graph(GMM / "graph", model), Options(method="none"))
    words = {
        utterance.key: pipeline.recognise(support.state(utterance)).words for utterance in heard
    }
    return WordErrors.count({key: references[key] for key in words}, words).errors


@pytest.mark.parametrize("method", ["spr", "jud"])
def test_the_model_decodes_its_noise_with_no_compensation(stereo, trained, method):
    heard, references = stereo[1][::40], text.read_transcripts(trained / "clean/text")
    before, after = (errors_of(model, heard, references) for model in (GMM, trained / method))
    assert after < before / 2


@support.needs_kaldi("gmm-acc-stats-twofeats", "gmm-est", "gmm-copy", "ali-to-post", "add-deltas")
def test_single_pass_retraining_is_kaldis(trained, tmp_path):
    script = (
        'add-deltas "scp:$2/clean/feats.scp" ark:clean;'
        'add-deltas "scp:$2/noisy/feats.scp" ark:noisy;'
        'gunzip -c "$1" | ali-to-post ark:- ark:post;'
        'gmm-acc-stats-twofeats "$0" ark:clean ark:noisy ark:post stats;'
        'gmm-est --update-flags=mv --remove-low-count-gaussians=false "$0" stats kaldi.mdl;'
        'gmm-copy "$2/spr/final.mdl" copy.mdl'
    )
    inputs = [GMM / "final.mdl", ALIGNMENTS / "ali.1.gz", trained]
    subprocess.run(["bash", "-ec", script, *inputs], cwd=tmp_path, check=True, capture_output=True)
    ours, theirs = (read_model_file(tmp_path / f"{n}.mdl")[1].gaussians for n in ("copy", "kaldi"))
    moves = np.abs(theirs.means - support.model("gmm").gmm.gaussians.means).max(axis=1)
    seen = np.flatnonzero(moves > 0.01)
    assert len(seen) > 0.9 * len(moves)
    ours, theirs = ours.take(seen), theirs.take(seen)
    assert np.abs((ours.means - theirs.means) / np.sqrt(theirs.variances)).max() < 0.02
    np.testing.assert_allclose(ours.variances, theirs.variances, rtol=0.03)


def test_utterances_that_are_not_parallel_are_skipped(stereo, tmp_path):
    directory, heard = stereo
    odd = [replace(heard[0], statics=heard[0].statics[1:]), replace(heard[1], key="stranger")]
    support.write_data_dir(directory / "odd", [*odd, heard[2]])
    log = train(directory, tmp_path, noisy="odd").stderr
    assert "agree frame for frame" in log
    assert "stranger: is not in" in log
    assert "Done 1 utterances, failed for 2" in log
    read_model_file(tmp_path / "final.mdl")


def test_inputs_that_cannot_serve_are_refused(stereo, tmp_path):
    directory, heard = stereo
    support.write_data_dir(directory / "other", [replace(heard[0], key="stranger")])
    out, copy = tmp_path / "out", shutil.copytree(GMM, tmp_path / "gmm")
    assert "shares no utterance" in train(directory, out, noisy="other", run=support.error_of)
    assert "not a GMM" in train(directory, out, model=GMM.parent / "sgmm2", run=support.error_of)
    assert "would be lost" in train(directory, copy, model=copy, run=support.error_of)
    assert not out.exists()
