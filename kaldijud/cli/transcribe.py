"""`kaldijud transcribe`."""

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
    overwrite_option,
    take,
)
from kaldijud.cli.unheeded import warn_of_unheeded
from kaldijud.formats.files.journal import stamp
from kaldijud.formats.files.text import encode
from kaldijud.options.lattices import LatticeOptions
from kaldijud.recognition.options import Options


@click.command(cls=Command)
@click.argument("graph_dir", type=PATH)
@click.argument("audio", type=PATH, nargs=-1, required=True, metavar="AUDIO_OR_FOLDER...")
@click.option("--ctm", type=PATH, metavar="FILE", help="Write all the words with their times.")
@click.option("--csv", type=PATH, metavar="FILE", help="The same as a table, with confidences.")
@click.option("--textgrid", type=PATH, metavar="DIR", help="Write a TextGrid for each recording.")
@click.option("--json", type=PATH, metavar="DIR", help="Write a JSON file for each recording.")
@click.option(
    "--nbest",
    type=click.IntRange(1, 10000),
    default=5,
    show_default=True,
    help="The most word sequences to list in each JSON file.",
)
@overwrite_option
@click.option("--model", type=PATH, help="Default: final.mdl in or above GRAPH_DIR.")
@mfcc_config_option
@jobs_option
@options_of(Options, only=("method", "acwt", "beam", "max_active"))
@options_of(LatticeOptions)
def command(graph_dir: Path, audio: tuple[Path, ...], **values: Any) -> None:
    """Recognise audio files, and print a line of words for each.

    Within a folder, each inner folder is taken to be one speaker's. With - for the audio, it reads
    a WAV stream from standard input, and prints each utterance as it ends.

    \b
    Example: kaldijud transcribe exp/tri/graph interviews --textgrid grids
    """
    from kaldijud.formats.aligner.corpus import find_recordings
    from kaldijud.formats.model.graph import load_graph
    from kaldijud.formats.model.locations import find_model
    from kaldijud.formats.model.model_dir import load_model
    from kaldijud.jobs.corpus.transcribe import Requests, transcribe
    from kaldijud.jobs.live import is_live, transcribe_live
    from kaldijud.recognition.pipeline import Pipeline

    is_stream = is_live(audio, {name: values[name] for name in ("ctm", "csv", "textgrid", "json")})
    options, recordings = take(Options, values), [] if is_stream else find_recordings(audio)
    take(LatticeOptions, values)  # which checks them
    if not values["json"]:
        unused = ("nbest",) if values["csv"] else ("nbest", "lattice_beam")
        warn_of_unheeded(iter([(unused, "it is for --json")]))
    model_path = values["model"] or find_model(graph_dir)
    model = load_model(model_path, mfcc_config=values["mfcc_config"])
    pipeline = Pipeline(model, load_graph(graph_dir, model), options)
    log.info(pipeline.describe())
    if is_stream:
        transcribe_live(pipeline, lambda line: click.echo(encode(line)))
        return
    requests = Requests(*(values[name] for name in Requests._fields))
    sources = [graph_dir, model_path, values["mfcc_config"]]
    settings = options, [stamp(path) for path in sources if path], [*map(Path.absolute, audio)]
    tally = transcribe(
        pipeline, recordings, requests, settings, values["nj"], lambda s: click.echo(encode(s))
    )
    log.info(tally.summary())
