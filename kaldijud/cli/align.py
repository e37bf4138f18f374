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
from kaldijud.cli.corpus_inputs import add_mfa_spellings, open_corpus
from kaldijud.options.alignment import AlignmentOptions
from kaldijud.options.corpus import CorpusOptions, DictionaryOptions, OutputOptions
from kaldijud.recognition.options import Options


@click.command(cls=Command)
@click.argument("corpus", type=PATH, nargs=-1, required=True, metavar="CORPUS")
@paths("dictionary", "model", "out_dir")
@overwrite_option
@jobs_option
@options_of(OutputOptions, CorpusOptions, DictionaryOptions, AlignmentOptions)
@options_of(Options, only=("method",))
@mfcc_config_option
# MFA's users give this out of habit. Nothing stale is kept here, so it has nothing to do.
@click.option("--clean/--no_clean", hidden=True, expose_value=False)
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
    from kaldijud.jobs.corpus.align import align_corpus

    if len(corpus) > 2:
        raise click.UsageError("CORPUS is one folder, or one audio file and its transcript.")
    options, transcript = take(OutputOptions, values), corpus[1] if corpus[1:] else None
    aligner, recordings, _, settings = open_corpus(corpus[0], transcript, dictionary, model, values)
    jobs, overwrite = values["nj"], values["overwrite"]
    tally = align_corpus(
        aligner, recordings, out_dir, options, settings, jobs=jobs, overwrite=overwrite
    )
    log.info(tally.summary())


add_mfa_spellings(command)
