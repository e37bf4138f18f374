"""Says which of the flags that were given have no effect with the chosen method."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from kaldijud.cli.common import log
from kaldijud.options.fields import flag

if TYPE_CHECKING:
    from kaldijud.options import Options
    from kaldijud.recognition.pipeline import Pipeline

Reasons = Iterator[tuple[tuple[str, ...], str]]  # options, and why they have no effect

_SAMPLING = ("dpmc", "idpmc", "edpmc", "eidpmc")
_ITERATIVE = ("idpmc", "eidpmc")
_METHODS_OF = {
    ("clean_gmm", "order", "estimator", "snr_floor", "em"): ("enhance",),
    ("extended_stats",): ("evts", "edpmc", "eidpmc"),
    ("covariance", "state_beam"): ("evts", *_SAMPLING),
    ("samples", "seed"): _SAMPLING,
    ("extra_components",): _ITERATIVE,
    ("em_iterations",): ("enhance", *_ITERATIVE),
    ("num_classes", "jud_auxiliary"): ("jud", "pcmllr"),
}
_ESTIMATION = ("noise_estimation", "passes", "noise_components")


def warn_of_unheeded(reasons: Reasons) -> None:
    context, said = click.get_current_context(), set()
    for names, reason in reasons:
        for name in names:
            source = context.get_parameter_source(name)
            if source is ParameterSource.COMMANDLINE and name not in said:
                said.add(name)
                log.warning(f"{flag(name)} is not honoured: {reason}")


def by_pipeline(pipeline: Pipeline, *, is_noise_given: bool) -> Reasons:
    from kaldijud.adaptation.speaker_vectors import has_subspace
    from kaldijud.compensation.interface import Compensation

    name, model = pipeline.method_name, pipeline.model
    for options, methods in _METHODS_OF.items():
        if name not in methods:
            yield options, f"it is for --method {' or '.join(methods)}, and the method is {name}"
    if model.acoustic.kind == "GMM":
        yield ("block_diagonal", "spk_vecs"), "it is for an SGMM"
    else:
        yield ("num_classes", "jud_auxiliary"), "it is for a GMM"
    if pipeline.graph is None and not click.get_current_context().params.get("alignments"):
        yield ("passes",), "there is no --graph or --alignments to supervise a pass"
    if not has_subspace(model):
        yield ("spk_vecs",), "the model has no speaker subspace"
    if not model.front_end.norm_means:
        yield ("cmvn",), "the model takes features without CMVN"
    if isinstance(pipeline.method, Compensation):
        yield ("cmvn",), f"--method {name} estimates the channel instead of the speaker's mean"
        if is_noise_given:
            yield (*_ESTIMATION, "random_phase"), "the noise is given, and is used as it is"
        elif pipeline.options.noise_estimation == "ubm":
            yield ("passes",), "--noise-estimation ubm makes one pass"
        return
    unused = ("noise_estimation", "passes", "alignments", "write_noise", "block_diagonal")
    yield unused, f"--method {name} does not compensate the model"
    if name == "enhance":
        yield ("cmvn",), "--method enhance normalises by the statistics of the cleaned features"
        yield from by_enhancer(pipeline.options)
    else:
        of_noise = ("alpha", "random_phase", "noise_init", "noise_components")
        yield of_noise, f"--method {name} has no noise model"


def by_enhancer(options: Options) -> Reasons:
    if options.estimator != "safe":
        yield ("snr_floor",), "it is for --estimator safe"
    if options.em == "map":
        yield ("em_iterations",), "it is for --em n or nh"
    else:
        yield ("noise_components", "noise_init", "random_phase"), "it is for --em map"
