from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from kaldijud.cli.common import (
    PATH,
    Command,
    jobs_option,
    log,
    mfcc_config_option,
    options_of,
    take,
)
from kaldijud.errors import InputError
from kaldijud.options import Options
from kaldijud.options.inputs import SideInputOptions


def _find_model(graph_dir: Path, decode_dir: Path) -> Path:
    parents = [d.parent if d.name not in ("", "..") else d / ".." for d in (decode_dir, graph_dir)]
    for parent in parents:
        if (parent / "final.mdl").exists():
            return parent / "final.mdl"
    raise InputError(parents[0], f"has no final.mdl, nor has {parents[1]}", "Give --model")


@click.command(cls=Command)
@click.argument("graph_dir", type=PATH)
@click.argument("data_dir", type=PATH)
@click.argument("decode_dir", type=PATH)
@click.option(
    "--model", type=PATH, help="Default: final.mdl above DECODE_DIR, else above GRAPH_DIR."
)
@mfcc_config_option
@jobs_option
@options_of(Options, SideInputOptions)
def command(
    graph_dir: Path,
    data_dir: Path,
    decode_dir: Path,
    model: Path | None,
    mfcc_config: Path | None,
    nj: int,
    **values: Any,
) -> None:
    """Recognise DATA_DIR's feats.scp, or else its wav.scp.

    Writes text, noise.ark and, where DATA_DIR has a text, wer into DECODE_DIR.

    \b
    Example: kaldijud decode exp/tri/graph data/test exp/tri/decode_test
    """
    from kaldijud.decoding import decode_directory
    from kaldijud.kaldi.data_dir import DataDir
    from kaldijud.kaldi.graph import load_graph
    from kaldijud.kaldi.model_dir import load_model
    from kaldijud.pipeline import Pipeline
    from kaldijud.side_inputs import SideInputs, read_noise_recording

    options, inputs = take(Options, values), take(SideInputOptions, values)
    if decode_dir.resolve() == data_dir.resolve():
        raise InputError(decode_dir, "is DATA_DIR, whose text would be lost", "Decode into another")
    loaded = load_model(model or _find_model(graph_dir, decode_dir), mfcc_config=mfcc_config)
    graph, data = load_graph(graph_dir, loaded), DataDir(data_dir, loaded.front_end)
    recording = read_noise_recording(inputs.noise_recording, loaded.front_end)
    pipeline = Pipeline(loaded, graph, options, recording)
    log.info(pipeline.describe())
    tally, errors = decode_directory(pipeline, data, SideInputs(pipeline, inputs), decode_dir, nj)
    if errors is not None:
        click.echo(errors.lines()[0])
    log.info(tally.summary())
