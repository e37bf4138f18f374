import os
from pathlib import Path
from typing import Any

import click

from kaldijud.base.errors import InputError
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
from kaldijud.formats.files.journal import stamp
from kaldijud.options.alignment import AlignmentOptions
from kaldijud.recognition.options import Options


@click.command(cls=Command)
@paths("corpus", "dictionary", "model", "out_dir")
@overwrite_option
@jobs_option
@mfcc_config_option
@options_of(Options, only=("method",))
@options_of(AlignmentOptions)
def command(corpus: Path, dictionary: Path, model: Path, out_dir: Path, **values: Any) -> None:
    """Find the times of the words and phones in CORPUS's transcripts.

    CORPUS has audio with a .lab, .txt or .TextGrid of the same name, in a folder for each speaker,
    or is a Kaldi data directory. MODEL is the Montreal Forced Aligner's, zipped or not, or Kaldi's.

    Writes a TextGrid for each recording, words.ctm, phones.ctm, oovs.txt and recordings.csv.

    \b
    Example: kaldijud align corpus english_mfa.dict english_mfa.zip aligned
    """
    from kaldijud.alignment.forced_alignment import AlignmentPipeline
    from kaldijud.formats.aligner.corpus import read_corpus
    from kaldijud.formats.aligner.dictionary import load_lexicon
    from kaldijud.formats.aligner.downloads import find_download
    from kaldijud.formats.model.model_dir import load_model
    from kaldijud.formats.model.tree_file import load_tree
    from kaldijud.jobs.corpus.align import UNKNOWN_WORDS, align_corpus

    dictionary, model = find_download(dictionary, "dictionary"), find_download(model, "acoustic")
    if dictionary.suffix == ".zip" or os.path.isdir(dictionary):
        remedy = "The order is CORPUS DICTIONARY MODEL OUT_DIR"
        raise InputError(dictionary, "is not a dictionary", remedy)
    options, recordings = take(AlignmentOptions, values), read_corpus(corpus)
    loaded = load_model(model, mfcc_config=values["mfcc_config"], data_dir=recordings.data_dir)
    tree, lexicon = load_tree(loaded), load_lexicon(dictionary, loaded)
    aligner = AlignmentPipeline(loaded, tree, lexicon, values["method"], options)
    log.info(aligner.pipeline.describe())
    settings = options, values["method"], corpus.absolute(), stamp(dictionary), stamp(model)
    tally, unknown = align_corpus(
        aligner, recordings, out_dir, settings, jobs=values["nj"], overwrite=values["overwrite"]
    )
    if unknown:
        message = "%d words are not in the dictionary, and are aligned as spoken noise. See %s"
        log.warning(message, len(set(unknown)), out_dir / UNKNOWN_WORDS)
    log.info(tally.summary())
