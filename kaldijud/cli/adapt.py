from pathlib import Path
from typing import Any

import click

from kaldijud.cli.common import (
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
from kaldijud.options.corpus import CorpusOptions, DictionaryOptions
from kaldijud.options.training import AdaptationOptions


@click.command(cls=Command)
@paths("corpus", "dictionary", "model", "out")
@overwrite_option
@jobs_option
@options_of(AdaptationOptions, CorpusOptions, DictionaryOptions, AlignmentOptions)
@mfcc_config_option
def command(corpus: Path, dictionary: Path, model: Path, out: Path, **values: Any) -> None:
    """Adapt MODEL to the accent and style of CORPUS, and leave its noise out.

    CORPUS, DICTIONARY and MODEL are as for `kaldijud align`. Only confidently aligned words are
    used. OUT is a zip if MODEL is one, and otherwise a folder. If it is stopped, the same command
    does the rest.

    \b
    Example: kaldijud adapt corpus english_mfa.dict english_mfa.zip adapted.zip
    """
    from kaldijud.jobs.adapt import adapt

    aligner, recordings, model, settings = open_corpus(corpus, None, dictionary, model, values)
    options, jobs, overwrite = take(AdaptationOptions, values), values["nj"], values["overwrite"]
    tally = adapt(
        aligner, recordings, model, out, options, settings, jobs=jobs, overwrite=overwrite
    )
    log.info(tally.summary())


add_mfa_spellings(command)
