"""Says which of the flags that were given have no effect with the chosen method."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from kaldijud.cli.common import log
from kaldijud.options.fields import flag
from kaldijud.recognition.methods import METHODS

if TYPE_CHECKING:
    from kaldijud.recognition.options import Options
    from kaldijud.recognition.pipeline import Pipeline

Reasons = Iterator[tuple[tuple[str, ...], str]]  # options, and why they have no effect

_ESTIMATION = ("noise_estimation", "passes", "noise_components", "noise_per")


def warn_of_unheeded(reasons: Reasons) -> None:
    context, said = click.get_current_context(), set()
    for names, reason in reasons:
        for name in names:
            source = context.get_parameter_source(name)
            if source is ParameterSource.COMMANDLINE and name not in said:
                said.add(name)
                log.warning(f"{flag(name)} is not honoured: {reason}")


def by_pipeline(pipeline: Pipeline, *, is_noise_given: bool) -> Reasons:
    name, model = pipeline.plan.method, pipeline.model
    for option in sorted({option for entry in METHODS.values() for option in entry.options}):
        is_for_noise = option == "em_iterations" and pipeline.plan.estimation.from_minimum_energy
        if option not in pipeline.entry.options and not is_for_noise:
            methods = " or ".join(other for other, e in METHODS.items() if option in e.options)
            yield (option,), f"it is for --method {methods}, and the method is {name}"
    if model.acoustic.kind == "GMM":
        yield ("block_diagonal", "spk_vecs", "write_spk_vecs"), "it is for an SGMM"
    else:
        yield ("num_classes", "silence_classes", "jud_auxiliary"), "it is for a GMM"
    if "class_cmllr" not in pipeline.plan.adaptation:
        yield ("cmllr_classes", "cmllr_shape"), "it needs both --cmllr and --cmllr-classes"
    if pipeline.entry.learner == "joint":
        of_em = ("noise_components", "noise_per", "random_phase", "block_diagonal")
        yield of_em, f"it is for the methods that estimate by EM, and the method is {name}"
    elif pipeline.decoder is None and not click.get_current_context().params.get("alignments"):
        yield ("passes",), "there is no --graph or --alignments to supervise a pass"
    if model.acoustic.kind == "SGMM" and model.sgmm.speaker_projections is None:
        yield ("spk_vecs", "write_spk_vecs"), "the model has no speaker subspace"
    if pipeline.entry.learner != "joint" and not pipeline.is_plain:
        yield ("transforms",), f"it is for the default method or none, and the method is {name}"
    if not pipeline.has_kaldi_transforms:
        yield ("write_transforms",), f"these options give --method {name} none that Kaldi can apply"
    if "class_cmllr" in pipeline.plan.adaptation:
        yield ("transforms",), "--cmllr-classes starts from no transform"
    if not model.front_end.norm_means:
        yield ("cmvn",), "the model takes features without CMVN"
    if pipeline.entry.compensates:
        yield ("cmvn",), f"--method {name} estimates the channel instead of the speaker's mean"
        if is_noise_given:
            yield (*_ESTIMATION, "random_phase"), "the noise is given, and is used as it is"
        elif pipeline.options.noise_estimation == "ubm":
            yield ("passes",), "--noise-estimation ubm makes one pass"
        return
    unused = ("noise_estimation", "noise_per", "passes", "write_noise", "block_diagonal")
    yield unused, f"--method {name} does not compensate the model"
    if not pipeline.plan.adaptation:
        yield ("alignments",), f"--method {name} does not compensate the model"
    if pipeline.entry.enhances:
        yield ("cmvn",), "--method enhance normalises by the statistics of the cleaned features"
        yield from by_enhancer(pipeline.options)
    else:
        of_noise = ("alpha", "random_phase", "noise_init", "noise_components")
        yield of_noise, f"--method {name} has no noise model"


def by_enhancer(options: Options) -> Reasons:
    from kaldijud.recognition.plan import named_enhancement

    if options.reverberation and (named := named_enhancement(options)):
        yield ("reverberation",), f"{named} belongs to enhancement in steady noise"
    if options.estimator != "safe":
        yield ("snr_floor",), "it is for --estimator safe"
    if options.em == "map":
        yield ("em_iterations",), "it is for --em n or nh"
    else:
        yield ("noise_components", "noise_init", "random_phase"), "it is for --em map"
