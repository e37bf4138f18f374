"""Reads the files that options name, so that the rest of recognition knows none."""

from dataclasses import replace

from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.enhancement.cleaning import Cleaner
from kaldijud.formats.model.occupancies import read_occupancies
from kaldijud.formats.model.stats_file import read_stats
from kaldijud.models.acoustic import Model
from kaldijud.recognition.methods import METHODS
from kaldijud.recognition.plan import Plan, enhancement_in_rooms


def with_statistics(model: Model, plan: Plan) -> Model:
    has_classes = "num_classes" in METHODS[plan.method].options or "class_cmllr" in plan.adaptation
    if has_classes and model.acoustic.kind == "GMM":
        model = replace(model, occupancies=read_occupancies(model))
    path = plan.options.extended_stats
    if path is None or "extended_stats" not in METHODS[plan.method].options:
        return model
    return replace(model, extended=read_stats(path, model))


def read_cleaner(model: Model, plan: Plan) -> Cleaner:
    front_end = model.front_end
    if plan.options.clean_gmm is None:
        gmm = CleanGmm.of_model(model)
    else:
        gmm = CleanGmm.read(plan.options.clean_gmm, front_end.cepstra, front_end.cepstra_source)
    return Cleaner(gmm, plan.options, plan.estimation, enhancement_in_rooms(plan.options))
