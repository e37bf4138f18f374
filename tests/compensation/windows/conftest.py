from dataclasses import replace

import numpy as np
import pytest

import support
from kaldijud.base.kernel_types import DiagonalGaussians
from kaldijud.formats.model.stats_file import write_stats
from kaldijud.models.acoustic import Gmm
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.training.extended import train_extended


@pytest.fixture(scope="package")
def train_dir(tmp_path_factory):
    return support.clean_data_dir(tmp_path_factory.mktemp("sampling") / "train")


def spliced_model():
    """The demo's GMM behind an affine transform of a lopsided window, which mixes the cepstra."""
    model, rng = support.model("gmm"), np.random.default_rng(0)
    deltas = np.kron(model.front_end.delta_weights, np.eye(13))
    means, variances = model.gmm.gaussians
    deviations = np.sqrt(variances.mean(axis=0))
    mixing = (np.eye(39) + 0.02 * rng.standard_normal((39, 39)))[:36] / deviations
    offset = rng.standard_normal(36)
    transform = np.column_stack([np.zeros((36, 13)), mixing @ deltas, offset]).astype(np.float32)
    moments = means @ mixing.T + offset, variances @ (mixing**2).T
    gmm = Gmm(DiagonalGaussians(*np.float32(moments)), model.gmm.mixtures)
    front_end = replace(model.front_end, transform=transform, splice_context=(5, 4))
    return replace(model, acoustic=gmm, front_end=front_end)


@pytest.fixture(scope="package")
def trained(train_dir):
    """For deltas and for a transform: a model and its file of statistics."""
    systems = {}
    for name, model in {"deltas": support.model("gmm"), "spliced": spliced_model()}.items():
        path = train_dir.parent / f"{name}.stats"
        write_stats(path, train_extended(model, train_dir, support.DATA / "gmm_ali")[0])
        systems[name] = model, path
    return systems


@pytest.fixture(scope="package")
def pipeline_of(trained):
    def make(system, method, **options):
        model, path = trained[system]
        options = Options(method=method, extended_stats=path, **options)
        return Pipeline(model, support.graph("gmm"), options)

    return make


@pytest.fixture(scope="package")
def heard():
    """Noisy utterances with VTS's estimates of their noise."""
    pipeline = Pipeline(support.model("gmm"), support.graph("gmm"), Options(method="evts"))
    return pipeline.learn(support.utterances()[:10], adapts=False)


@pytest.fixture(scope="package")
def noise(heard):
    return heard[0].noise.spans[0].dominant
