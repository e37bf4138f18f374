from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kaldijud.base.errors import InputError
from kaldijud.cli.common import Command, mfcc_config_option, model_dir_option
from kaldijud.formats.files.text import encode, printable

if TYPE_CHECKING:
    from kaldijud.models.acoustic import Model


def _adaptation(model: Model) -> str:
    if model.unadapted is None:
        return ""
    return f"speaker-adapted: it takes fMLLR features, and {model.unadapted_name} takes plain ones"


def _default(model: Model) -> str:
    from kaldijud.recognition.options import Options
    from kaldijud.recognition.pipeline import Pipeline

    plan = Pipeline(model, None, Options()).plan
    steps = " and ".join(f"a {name}" for name in reversed(plan.adaptation))
    start = f", starting from {Path(model.unadapted_name).name}" if model.unadapted else ""
    return (
        f"{plan.method}: compensates noise, channel and room in {plan.early_passes + 1} passes, "
        f"and adapts to each speaker with {steps}{start}"
    )


def _language(model: Model) -> str:
    language = model.language
    parts = [
        language.name,
        language.tokeniser and f"with the tokeniser {language.tokeniser}",
        f"{len(language.rules)} phonological rules" if language.rules else "",
        f"dictionary {language.dictionary}" if language.dictionary else "",
    ]
    return ", ".join(filter(None, parts))


def _pitch(model: Model) -> str:
    from kaldijud.features.pitch_appender import pitch_mismatch

    cepstra = model.front_end.cepstra
    if not (pitch := cepstra.pitch):
        return ""
    if reason := pitch_mismatch(cepstra):
        return f"only from a feats.scp, as {reason}"
    return f"{', '.join(pitch.names)}; from {pitch.min_f0:g} to {pitch.max_f0:g} Hz"


def _facts(model: Model) -> dict[str, str]:
    front_end, transitions = model.front_end, model.transitions
    facts = {
        "Model": model.name,
        "Kind": model.acoustic.describe(),
        "Adaptation": _adaptation(model),
        "Transitions": f"{len(transitions.pdfs) - 1} transition-ids",
        "Silence": f"{len(transitions.silence_pdfs)} pdfs",
        "Statics": f"{front_end.cepstra.describe()} ({front_end.cepstra_source})",
        "Pitch": _pitch(model),
        "Then": front_end.describe_processing(),
        "Dimension": str(front_end.dimension),
        "Language": _language(model),
        "Graphs": ", ".join(sorted(p.parent.name for p in model.directory.glob("*/HCLG.fst"))),
        "Default": _default(model),
    }
    return {name: fact for name, fact in facts.items() if fact}


def _verdicts(model: Model) -> dict[str, str]:
    from kaldijud.recognition.methods import DEFAULT_METHOD, METHODS, objection
    from kaldijud.recognition.options import Options
    from kaldijud.recognition.pipeline import Pipeline

    def verdict(name: str) -> str:
        if reason := objection(name, model):
            return f"no: {reason}"
        try:
            pipeline = Pipeline(model, None, Options(method=name))
        except InputError as error:
            return f"yes, with more input. {error.remedy}."
        if name == DEFAULT_METHOD:
            return "yes (the default)"
        is_unadapted = model.unadapted and not pipeline.plan.adaptation
        return f"yes, with {Path(model.unadapted_name).name}" if is_unadapted else "yes"

    return {name: verdict(name) for name in METHODS}


@click.command(cls=Command)
@click.argument("model", metavar="MODEL_DIR")
@mfcc_config_option
@model_dir_option
def command(model: str, **values: Any) -> None:
    """Describe a model and its front end, and say which methods suit it.

    MODEL_DIR may also be the model's file.

    \b
    Example: kaldijud info exp/tri
    """
    from kaldijud.formats.model.model_dir import load_model

    loaded = load_model(model, **values)
    rows = [
        *_facts(loaded).items(),
        ("", ""),
        ("--method", "Suits it?"),
        *_verdicts(loaded).items(),
    ]
    click.echo(encode("\n".join(f"{name:<13}{printable(fact)}".rstrip() for name, fact in rows)))
