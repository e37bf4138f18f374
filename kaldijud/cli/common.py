"""What the commands share: Kaldi's style of flags, logging, and the option groups."""

import dataclasses
import logging
import os
import re
import sys
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar

import click

from kaldijud.base.errors import printable
from kaldijud.formats.files.transaction import note_input, transaction
from kaldijud.options.fields import OptionGroup, flag, require_distinct

Function = TypeVar("Function", bound=Callable[..., Any])
Group = TypeVar("Group", bound=OptionGroup)

PATH = click.Path(path_type=Path, readable=False)
log = logging.getLogger("kaldijud")


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = "" if record.levelno == logging.INFO else f"{record.levelname.lower()}: "
        message = "\n".join(map(printable, record.getMessage().split("\n")))
        return f"kaldijud: {level}{message}"


class Command(click.Command):
    """Takes --flag=true and --flag=false as Kaldi's tools do, logs to stderr, and guards files."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spellings: dict[str, str] = {}
        for param in self.params:
            if isinstance(param, click.Option) and param.secondary_opts:
                on, off = param.opts[0], param.secondary_opts[0]
                spellings |= {f"{on}=true": on, f"{on}=false": off}
        return super().parse_args(ctx, [spellings.get(arg, arg) for arg in args])

    def invoke(self, ctx: click.Context) -> Any:
        handler = logging.StreamHandler(sys.stderr)
        handler.setFormatter(_Formatter())
        log.handlers, log.propagate = [handler], False
        log.setLevel(logging.INFO)
        with transaction():
            if recording := ctx.params.get("noise_recording"):
                note_input(recording)  # Audio is not opened through `streams`.
            return super().invoke(ctx)


def stacked(*decorators: Callable[[Any], Any]) -> Callable[[Function], Function]:
    """Combines decorators as if they were written one above another, in this order."""
    return lambda function: reduce(lambda inner, outer: outer(inner), decorators[::-1], function)


def options_of(
    *groups: type[OptionGroup], only: tuple[str, ...] | None = None
) -> Callable[[Function], Function]:
    """Adds a flag for each field of the groups. `take` turns their values back into a group."""
    require_distinct(*groups)
    fields = (field for group in groups for field in dataclasses.fields(group))
    return stacked(*(_option(field) for field in fields if only is None or field.name in only))


def _option(field: dataclasses.Field[Any]) -> Callable[[Any], Any]:
    spec, name = field.metadata["spec"], flag(field.name)
    if spec.kind is bool:
        return click.option(f"{name}/--no-{name[2:]}", default=field.default, help=spec.help)
    kind = click.Choice(spec.choices) if spec.choices else PATH if spec.kind is Path else spec.kind
    shows = field.default is not None
    return click.option(name, type=kind, default=field.default, show_default=shows, help=spec.help)


def paths(*names: str) -> Callable[[Function], Function]:
    """Adds an argument for each name, in order."""
    return stacked(*(click.argument(name, type=PATH) for name in names))


def take(group: type[Group], values: dict[str, Any]) -> Group:
    return group(**{f.name: values[f.name] for f in dataclasses.fields(group) if f.name in values})


def besides(group: type[OptionGroup], values: dict[str, Any]) -> dict[str, Any]:
    """Returns the values that `take` leaves."""
    taken = {field.name for field in dataclasses.fields(group)}
    return {name: value for name, value in values.items() if name not in taken}


def data_dir_of(rspecifier: str | None) -> Path | None:
    """Returns DATA, if the rspecifier is scp:DATA/feats.scp."""
    found = re.fullmatch(r"(?:\w+,)*scp(?:,\w+)*:(.*/)?feats\.scp", rspecifier or "")
    return Path(found[1] or ".") if found and os.path.isdir(found[1] or ".") else None


mfcc_config_option = click.option(
    "--mfcc-config", type=PATH, help="How the features were made. Default: conf/mfcc.conf."
)
fbank_config_option = click.option(
    "--fbank-config", type=PATH, help="The features are log mel energies, made with this config."
)
model_dir_option = click.option(
    "--model-dir", type=PATH, help="Where cmvn_opts and its kin are. Default: beside MODEL."
)
jobs_option = click.option(
    "--nj", type=click.IntRange(1, 1024), default=1, show_default=True, help="Parallel jobs."
)
overwrite_option = click.option(
    "--overwrite/--no-overwrite", help="Replace the outputs of an earlier run."
)
utt2spk_option = click.option(
    "--utt2spk",
    help="Lets a speaker's consecutive utterances share evidence, and finds their entries.",
)
