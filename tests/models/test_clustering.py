import numpy as np
import pytest
from compensation.kernels import cases

import support
from kaldijud.base.kernel_types import DiagonalGaussians, Mixtures
from kaldijud.models import clustering
from kaldijud.models.acoustic import Gmm
from kaldijud.models.clustering import cluster

pytestmark = pytest.mark.usefixtures("instruction_set")

GMM, SILENCE = support.model("gmm").gmm, support.model("gmm").transitions.silence_pdfs


@pytest.mark.parametrize("count", [2, 3, 16, 112, 396, 397, 1000])
def test_speech_and_silence_never_share_a_class(count):
    labels = cluster(GMM, SILENCE, count).of_gaussian
    is_silence = np.isin(GMM.mixtures.owners(), SILENCE)
    assert 0 < is_silence.sum() < len(labels)
    assert not set(labels[is_silence]) & set(labels[~is_silence])
    assert set(labels) == set(range(labels.max() + 1))
    assert 0.9 * min(count, len(labels)) <= labels.max() + 1 <= count


@pytest.mark.parametrize("silence", [SILENCE, [], range(GMM.num_pdfs)], ids=["some", "none", "all"])
@pytest.mark.parametrize("count", [1, 9])
def test_the_classes_keep_the_moments_of_the_model(count, silence):
    def moments(classes):
        means, variances = classes.gaussians
        return [classes.weights @ part for part in (means, means**2 + variances)]

    few, each = (cluster(GMM, np.array(silence), n) for n in (count, GMM.num_gaussians))
    assert len(few.weights) == count
    np.testing.assert_allclose(moments(few), moments(each), rtol=1e-4, atol=1e-4)


def singletons(means):
    gaussians = DiagonalGaussians(cases.floats(means), np.ones(np.shape(means), np.float32))
    return Gmm(gaussians, Mixtures.singletons(np.zeros(len(means), np.float32)))


@pytest.mark.parametrize("each", [25, 3000], ids=["small", "sampled"])
def test_clear_clusters_are_found(each):
    truth = np.repeat(np.arange(4), each)
    corners = 30 * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 1]])
    gmm = singletons(corners[truth] + np.random.default_rng(0).standard_normal((4 * each, 3)))
    labels = cluster(gmm, np.array([]), 4).of_gaussian
    assert len(set(zip(truth, labels, strict=True))) == len(set(labels)) == 4


def test_identical_gaussians_make_one_class():
    assert not cluster(singletons(np.ones((20, 3))), np.array([]), 5).of_gaussian.any()


def test_cached_classes_are_the_models_own_whatever_became_of_the_cache(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(clustering, "_SAMPLE", 100)
    monkeypatch.setattr(clustering, "cluster", lambda *given: calls.append(1) or cluster(*given))

    def check(gmm, count, derived):
        calls.clear()
        (found,) = clustering.class_labels(gmm, SILENCE, [count])
        np.testing.assert_array_equal(found, cluster(gmm, SILENCE, count).of_gaussian)
        assert len(calls) == derived

    check(GMM, 8, derived=1)
    check(GMM, 8, derived=0)
    (stored,) = (tmp_path / "kaldijud").iterdir()
    whole = stored.read_bytes()
    for damaged in b"", whole[:-40], whole[:500] + b"\7" * 64 + whole[564:]:
        stored.write_bytes(damaged)
        check(GMM, 8, derived=1)
    check(GMM, 9, derived=1)
    check(Gmm(GMM.gaussians._replace(means=GMM.gaussians.means[::-1]), GMM.mixtures), 8, derived=1)
    monkeypatch.setenv("XDG_CACHE_HOME", str(stored))  # No folder can be made there.
    check(GMM, 8, derived=1)
