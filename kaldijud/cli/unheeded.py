"""Says which of the flags that were given have no effect with the chosen method."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from kaldijud.cli.common import log
from kaldijud.options.fields import flag
from kaldijud.recognition.methods import METHODS

if TYPE_CHECKING:
    from kaldijud.learning.learner import Reasons
    from kaldijud.recognition.pipeline import Pipeline

_ESTIMATION = ("noise_estimation", "passes", "realignments", "noise_components", "noise_per")


def warn_of_unheeded(reasons: Reasons) -> None:
    context, said = click.get_current_context(), set()
    for names, reason in reasons:
        for name in names:
            source = context.get_parameter_source(name)
            if source is ParameterSource.COMMANDLINE and name not in said:
                said.add(name)
                log.warning(f"{flag(name)} is not honoured: {reason}")


def by_pipeline(pipeline: Pipeline, *, is_noise_given: bool) -> Reasons:
    name, model, learner = pipeline.plan.method, pipeline.model, pipeline.learner
    for option in sorted({option for entry in METHODS.values() for option in entry.options}):
        is_for_noise = option == "em_iterations" and pipeline.plan.settings.from_minimum_energy
        if option not in METHODS[name].options and not is_for_noise:
            methods = " or ".join(other for other, e in METHODS.items() if option in e.options)
            yield (option,), f"it is for --method {methods}, and the method is {name}"
    if model.acoustic.kind == "GMM":
        yield ("block_diagonal", "spk_vecs", "write_spk_vecs"), "it is for an SGMM"
    else:
        yield ("num_classes", "silence_classes", "jud_auxiliary"), "it is for a GMM"
    if not (pipeline.options.cmllr and pipeline.options.cmllr_classes):
        yield ("cmllr_classes", "cmllr_shape"), "it needs both --cmllr and --cmllr-classes"
    if not model.has_speaker_subspace:
        yield ("spk_vecs", "write_spk_vecs"), "the model has no speaker subspace"
    if not learner.takes_kaldi_transforms:
        yield ("transforms",), f"it is for the default method or none, and the method is {name}"
    if not learner.gives_kaldi_transforms:
        yield ("write_transforms",), f"these options give --method {name} none that Kaldi can apply"
    if not model.front_end.norm_means:
        yield ("cmvn",), "the model takes features without CMVN"
    if learner.compensates:
        yield ("cmvn",), f"--method {name} estimates the channel instead of the speaker's mean"
        if is_noise_given:
            yield (*_ESTIMATION, "random_phase"), "the noise is given, and is used as it is"
    alignments = click.get_current_context().params.get("alignments")
    yield from learner.unheeded(is_supervised=bool(pipeline.searches.has_graph or alignments))
