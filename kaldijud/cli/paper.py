"""--paper, which replaces the defaults of a command's other options."""

from collections.abc import Callable
from typing import Any

import click

from kaldijud.base.errors import InputError
from kaldijud.cli.common import Function
from kaldijud.recognition.papers import PAPERS

_CHOSEN = "kaldijud.paper"


def paper_option(*names: str, trains: bool = False) -> Callable[[Function], Function]:
    """Adds --paper, which offers the papers that are named, or else all of them."""

    def choose(context: click.Context, param: click.Parameter, name: str | None) -> None:
        if name:
            paper = context.meta[_CHOSEN] = PAPERS[name]
            context.default_map = dict(paper.training if trains else paper.recognition)

    return click.option(
        "--paper",
        type=click.Choice(names or tuple(PAPERS)),
        is_eager=True,
        expose_value=False,
        callback=choose,
        help="Configure everything as in this paper. Any other option overrides the paper's.",
    )


def require_papers_inputs(values: dict[str, Any]) -> None:
    paper = click.get_current_context().meta.get(_CHOSEN)
    is_given = any(values.get(name) for name in ("noise", "noise_model", "noise_recording"))
    if paper and paper.needs_noise and not is_given and values["method"] != "none":
        remedy = "Give --noise-recording, at the noise's level in the data, or --noise-model"
        raise InputError("--paper", "this paper's systems are given the true noise", remedy)
