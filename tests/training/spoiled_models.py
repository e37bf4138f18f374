"""A model whose means are wrong, and a measure of how far training mends it."""

import shutil
from dataclasses import replace

import numpy as np

import support
from kaldijud.formats.model.gmm_files import write_gmm_model
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline


def spoiled_model_dir(name, directory):
    """Each pdf's means move at random, which no channel or transform can undo."""
    model = support.model(name)
    shutil.copytree(model.directory, directory)
    (means, variances), owners = model.gmm.gaussians, model.gmm.mixtures.owners()
    moves = np.random.default_rng(0).normal(0, 0.6, (model.gmm.num_pdfs, model.gmm.dimension))
    gaussians = model.gmm.gaussians._replace(means=means + moves[owners] * np.sqrt(variances))
    write_gmm_model(
        directory / "final.mdl", model.transitions, replace(model.gmm, gaussians=gaussians)
    )
    return directory


def clean_cost(name, gmm, utterances):
    """The uncompensated best paths' cost for each frame, if that model had these Gaussians."""
    model = replace(support.model(name), acoustic=gmm)
    plain = Pipeline(model, support.graph(name), Options(method="none"))
    costs = [plain.recognise(plain.learn([utterance])[0]).cost for utterance in utterances]
    return sum(costs) / sum(len(utterance.statics) for utterance in utterances)
