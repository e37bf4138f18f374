"""`kaldijud denoise`."""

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
from kaldijud.cli.unheeded import by_pipeline, warn_of_unheeded
from kaldijud.formats.files.transaction import is_data_directory
from kaldijud.options.denoising import DenoisingOptions
from kaldijud.options.inputs import SideInputOptions
from kaldijud.recognition.options import Options


@click.command(cls=Command)
@click.argument("guide", type=PATH, metavar="GRAPH_OR_MODEL")
@click.argument("inputs", type=PATH, nargs=-1, required=True, metavar="DATA_OR_AUDIO...")
@click.argument("out_dir", type=PATH)
@options_of(DenoisingOptions)
@click.option("--dictionary", type=PATH, help="Follow the transcripts, with these pronunciations.")
@click.option("--model", type=PATH, help="Default: final.mdl in or above the graph's directory.")
@mfcc_config_option
@jobs_option
@options_of(Options, SideInputOptions)
def command(guide: Path, inputs: tuple[Path, ...], out_dir: Path, **values: Any) -> None:
    """Clean a data directory's audio, or audio files and folders, guided by a decode.

    A model in the place of a graph decodes a loop of its phones. OUT_DIR becomes a data directory,
    with a WAV file of the same rate and length for each utterance.

    The audio is shaped by a hypothesis, so it is no evidence of what was said.

    \b
    Example: kaldijud denoise exp/tri/graph data/test data/test_denoised
    """
    from kaldijud.formats.aligner.dictionary import load_lexicons
    from kaldijud.formats.aligner.downloads import find_download
    from kaldijud.formats.model.locations import find_model
    from kaldijud.formats.model.mfa.directory import find_mfa_model
    from kaldijud.formats.model.model_dir import load_model
    from kaldijud.jobs.denoise import denoise_corpus, read_inputs
    from kaldijud.jobs.set_up import set_up_with_graph
    from kaldijud.recognition.denoising import DenoisingPipeline, for_guide, guiding_graph

    options, given = take(Options, values), take(SideInputOptions, values)
    limits, dictionary = take(DenoisingOptions, values), values["dictionary"]
    corpus = read_inputs(inputs, with_transcripts=bool(dictionary))
    guide = find_download(guide, "acoustic")
    is_model = (guide / "final.mdl").exists() or guide.is_file() or find_mfa_model(guide)
    graph_dir = guide if (guide / "HCLG.fst").exists() or not is_model else None
    path = values["model"] or (find_model(graph_dir) if graph_dir else guide)
    data_dir = corpus.path if is_data_directory(corpus.path) else None
    model = load_model(path, mfcc_config=values["mfcc_config"], data_dir=data_dir)
    lexicons = None
    if dictionary:
        lexicons = load_lexicons(find_download(dictionary, "dictionary"), model)
    options = for_guide(options, has_graph=bool(graph_dir), has_transcripts=bool(dictionary))
    pipeline, side_inputs = set_up_with_graph(
        model, guiding_graph(model, graph_dir), options, given
    )
    denoiser = DenoisingPipeline(pipeline, limits)
    warn_of_unheeded(by_pipeline(pipeline, is_noise_given=bool(given.noise or given.noise_model)))
    log.info("the guide is %s", "the transcripts" if lexicons else graph_dir or "a loop of phones")
    log.info(
        denoise_corpus(denoiser, corpus, lexicons, side_inputs, out_dir, values["nj"]).summary()
    )
