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
    paths,
    take,
)
from kaldijud.formats.files.journal import stamp
from kaldijud.formats.files.transaction import is_data_directory
from kaldijud.options.alignment import AlignmentOptions
from kaldijud.options.corpus import CorpusOptions, DictionaryOptions, OutputOptions
from kaldijud.recognition.options import Options

_MFA_SPELLINGS = {
    "nj": ["-j", "--num_jobs"],
    "g2p": ["--g2p_model_path"],
    "audio_directory": ["-a", "--audio_directory"],
    "speaker_characters": ["-s", "--speaker_characters"],
    "single_speaker": ["--single_speaker"],
    "output_format": ["--output_format"],
    "include_original_text": ["--include_original_text"],
}


@click.command(cls=Command)
@click.argument("corpus", type=PATH, nargs=-1, required=True, metavar="CORPUS")
@paths("dictionary", "model", "out_dir")
@overwrite_option
@jobs_option
@options_of(OutputOptions, CorpusOptions, DictionaryOptions, AlignmentOptions)
@options_of(Options, only=("method",))
@mfcc_config_option
@click.option(
    "--clean/--no_clean", hidden=True, expose_value=False
)  # MFA's; nothing is stale here.
def command(
    corpus: tuple[Path, ...], dictionary: Path, model: Path, out_dir: Path, **values: Any
) -> None:
    """Find the times of the words and phones in CORPUS's transcripts.

    CORPUS is a folder of audio, each file with a .lab, .txt, .TextGrid, .eaf, .srt or .vtt of the
    same name; or one audio file and its transcript; or a Kaldi data directory. MODEL is the
    Montreal Forced Aligner's, zipped or not, or Kaldi's.

    Writes a TextGrid for each recording, words.csv with a confidence for each word, and review.csv
    with what to check. If it is stopped, the same command does the rest.

    \b
    Examples: kaldijud align corpus english_mfa.dict english_mfa.zip aligned
              kaldijud align talk.m4a talk.txt english_mfa.dict english_mfa.zip talk.srt
    """
    from kaldijud.alignment.forced_alignment import AlignmentPipeline
    from kaldijud.formats.aligner.corpus import read_corpus
    from kaldijud.formats.aligner.dictionary import load_lexicons, require_dictionary
    from kaldijud.formats.aligner.downloads import find_download
    from kaldijud.formats.model.model_dir import load_model
    from kaldijud.formats.model.tree_file import load_tree
    from kaldijud.jobs.corpus.align import CorpusAligner, align_corpus

    if len(corpus) > 2:
        raise click.UsageError("CORPUS is one folder, or one audio file and its transcript.")
    source, transcript = corpus[0], corpus[1] if corpus[1:] else None
    search, reading = take(AlignmentOptions, values), take(CorpusOptions, values)
    words, writing = take(DictionaryOptions, values), take(OutputOptions, values)
    dictionary, model = find_download(dictionary, "dictionary"), find_download(model, "acoustic")
    require_dictionary(dictionary, model)
    data_dir = source if is_data_directory(source) else None
    loaded = load_model(model, mfcc_config=values["mfcc_config"], data_dir=data_dir)
    lexicons = load_lexicons(
        dictionary, loaded, g2p=words.g2p, language=words.language, extra=words.extra_dictionary
    )
    recordings = read_corpus(source, transcript, reading, lexicons.is_listed)
    pipeline = AlignmentPipeline(
        loaded, load_tree(loaded), lexicons.first, values["method"], search
    )
    log.info(pipeline.pipeline.describe())
    aligner = CorpusAligner(pipeline, lexicons, shares_evidence=not reading.single_speaker)
    stamps = [stamp(path) for path in (model, values["mfcc_config"], *lexicons.files) if path]
    settings = search, reading, words, writing, values["method"], source.absolute(), stamps
    tally = align_corpus(
        aligner,
        recordings,
        out_dir,
        writing,
        settings,
        jobs=values["nj"],
        overwrite=values["overwrite"],
    )
    log.info(tally.summary())


for _parameter in command.params:
    _parameter.opts += _MFA_SPELLINGS.get(_parameter.name or "", [])
