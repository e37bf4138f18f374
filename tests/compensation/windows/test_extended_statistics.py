import shutil
from dataclasses import replace

import numpy as np
import pytest
from compensation.windows import window_reference as reference
from scipy.special import softmax

import support
from kaldijud.base.errors import InputError
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.files import text
from kaldijud.formats.model.alignments import Alignments
from kaldijud.formats.model.stats_file import read_stats, write_stats
from kaldijud.recognition.options import Options
from kaldijud.training.extended import train_extended

ALI_DIR, MODEL_DIR = support.DATA / "gmm_ali", support.DEMO / "exp/gmm"


@pytest.fixture
def small_dir(train_dir, tmp_path):
    directory = shutil.copytree(train_dir, tmp_path / "few utterances")
    entries = list(text.read_keyed(directory / "feats.scp").items())
    text.write_lines(directory / "feats.scp", [" ".join(entry) for entry in entries[::40]])
    return directory


@pytest.mark.parametrize("normalised", [False, True])
def test_statistics_are_weighted_moments_of_windows(small_dir, normalised):
    model = support.model("gmm")
    model = replace(model, front_end=replace(model.front_end, norm_means=normalised))
    stats, tally = train_extended(model, small_dir, ALI_DIR)
    data, alignments = DataDir(small_dir, model.front_end), Alignments(ALI_DIR, model)
    gmm, windows, shares = model.gmm, [], []
    for utterance in data.load(data.keys, with_moments=True)[0]:
        statics = utterance.statics - (utterance.moments.mean if normalised else 0)
        padded = np.pad(statics, ((4, 4), (0, 0)), "edge")
        windows += [padded[t : t + 9].ravel() for t in range(len(statics))]
        errors = model.front_end.with_deltas(statics)[:, None] - gmm.gaussians.means
        variances = gmm.gaussians.variances
        scores = gmm.mixtures.log_weights - (errors**2 / variances + np.log(variances)).sum(2) / 2
        is_own = gmm.mixtures.owners() == alignments.pdfs(utterance.key)[:, None]
        shares.append(softmax(np.where(is_own, scores, -np.inf), axis=1))
    windows, shares = np.array(windows, float), np.concatenate(shares).T
    assert tally.done == 10
    np.testing.assert_allclose(stats.counts, shares.sum(axis=1), rtol=0.01, atol=0.05)
    busiest = stats.counts.argmax()
    covariance = np.cov(windows.T, aweights=shares[busiest], bias=True).reshape(9, 13, 9, 13)
    mean = np.average(windows, axis=0, weights=shares[busiest])
    np.testing.assert_allclose(stats.means[busiest].ravel(), mean, atol=0.05)
    wanted = np.einsum("wdvd->dwv", covariance)
    np.testing.assert_allclose(stats.stripes[busiest], wanted, atol=0.01 * wanted.max())
    pooled_stripes = np.einsum("wdvd->dwv", stats.pooled.reshape(9, 13, 9, 13))
    wanted = np.average(stats.stripes, axis=0, weights=stats.counts)
    np.testing.assert_allclose(pooled_stripes, wanted, atol=0.02)


def test_unseen_gaussians_still_have_the_models_moments(small_dir, tmp_path, noise):
    model, path = support.model("gmm"), tmp_path / "few.stats.gz"
    stats, _ = train_extended(model, small_dir, ALI_DIR)
    write_stats(path, stats)
    for name, values in vars(read_stats(path, model)).items():
        np.testing.assert_allclose(values, getattr(stats, name), rtol=1e-6, atol=1e-30)
    unseen = stats.counts.argmin()
    assert stats.counts[unseen] == 0
    method = support.make_method("evts", model, Options(extended_stats=path))
    speech, projection = method.speech.gaussians, reference.projection(method.environment(noise))
    loadings = projection @ reference.dense_factor(speech.factors[unseen])
    mean, variance = model.gmm.gaussians.take(unseen)
    np.testing.assert_allclose(projection @ speech.means[unseen].ravel(), mean, atol=1e-3)
    np.testing.assert_allclose((loadings**2).sum(axis=1), variance, rtol=1e-3)


def test_the_command_skips_bad_utterances_whatever_the_jobs(small_dir, tmp_path):
    location = next(iter(text.read_keyed(small_dir / "feats.scp").values()))
    with open(small_dir / "feats.scp", "a") as scp:
        scp.write(f"unaligned {location}\n")
    for jobs in (1, 2):
        path = tmp_path / f"{jobs}.stats"
        result = support.run("train-extended", f"--nj={jobs}", small_dir, ALI_DIR, MODEL_DIR, path)
        assert "Done 10 utterances, failed for 1" in result.stderr
    assert path.read_bytes() == (tmp_path / "1.stats").read_bytes()
    data = support.write_data_dir(tmp_path / "test", support.utterances()[:3])
    result = support.run(
        "decode", "--extended-stats", path, MODEL_DIR / "graph", data, tmp_path / "out"
    )
    assert "method evts" in result.stderr
    assert "Done 3 utterances, failed for 0" in result.stderr


def test_an_sgmm_is_refused(small_dir):
    with pytest.raises(InputError, match="is an SGMM"):
        train_extended(support.model("sgmm2"), small_dir, ALI_DIR)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: b"", "truncated"),
        (lambda data: data[: len(data) // 2], "truncated"),
        (lambda data: (MODEL_DIR / "final.mdl").read_bytes(), "does not hold extended"),
        (lambda data: data.replace(b"<Version> \4\1", b"<Version> \4\2"), "version 2. Upgrade"),
        (lambda data: data.replace(b"<Width> \4\11", b"<Width> \4\7"), "another model"),
    ],
)
def test_a_bad_file_is_named(trained, tmp_path, damage, cause):
    model, path = trained["deltas"]
    (tmp_path / "bad").write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=f"bad: .*{cause}"):
        read_stats(tmp_path / "bad", model)


@pytest.mark.parametrize(
    ("field", "change", "cause"),
    [
        ("means", lambda values: values[::-1], "another model"),
        ("counts", lambda values: values[1:], "another model"),
        ("counts", np.negative, "impossible values"),
        ("pooled", lambda values: values * np.nan, "impossible values"),
        ("stripes", np.negative, "impossible covariances"),
    ],
)
def test_wrong_statistics_are_refused(trained, tmp_path, field, change, cause):
    model, path = trained["deltas"]
    stats = read_stats(path, model)
    write_stats(tmp_path / "bad", replace(stats, **{field: change(getattr(stats, field))}))
    with pytest.raises(InputError, match=cause):
        support.make_method("evts", model, Options(extended_stats=tmp_path / "bad"))
