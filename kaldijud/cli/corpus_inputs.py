"""The CORPUS, DICTIONARY and MODEL that `align` and `adapt` both take."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from kaldijud.cli.common import log, take
from kaldijud.formats.files.journal import stamp
from kaldijud.formats.files.transaction import is_data_directory
from kaldijud.options.alignment import AlignmentOptions
from kaldijud.options.corpus import CorpusOptions, DictionaryOptions

if TYPE_CHECKING:
    from kaldijud.formats.aligner.corpus import Corpus
    from kaldijud.jobs.corpus.align import CorpusAligner

_MFA_SPELLINGS = {
    "nj": ["-j", "--num_jobs"],
    "g2p": ["--g2p_model_path"],
    "audio_directory": ["-a", "--audio_directory"],
    "speaker_characters": ["-s", "--speaker_characters"],
    "single_speaker": ["--single_speaker"],
    "output_format": ["--output_format"],
    "include_original_text": ["--include_original_text"],
}


class CorpusInputs(NamedTuple):
    aligner: CorpusAligner
    corpus: Corpus
    model: Path  # where it was found
    settings: object  # the plain values that decide the alignments


def add_mfa_spellings(command: click.Command) -> None:
    for parameter in command.params:
        parameter.opts += _MFA_SPELLINGS.get(parameter.name or "", [])


def open_corpus(
    source: Path, transcript: Path | None, dictionary: Path, model: Path, values: dict[str, Any]
) -> CorpusInputs:
    """`values` are the command's options."""
    from kaldijud.alignment.forced_alignment import AlignmentPipeline
    from kaldijud.formats.aligner.corpus import read_corpus
    from kaldijud.formats.aligner.dictionary import load_lexicons, require_dictionary
    from kaldijud.formats.aligner.downloads import find_download
    from kaldijud.formats.model.model_dir import load_model
    from kaldijud.formats.model.tree_file import load_tree
    from kaldijud.jobs.corpus.align import CorpusAligner

    search, reading = take(AlignmentOptions, values), take(CorpusOptions, values)
    words, method = take(DictionaryOptions, values), values.get("method")
    dictionary, model = find_download(dictionary, "dictionary"), find_download(model, "acoustic")
    require_dictionary(dictionary, model)
    data_dir = source if is_data_directory(source) else None
    loaded = load_model(model, mfcc_config=values["mfcc_config"], data_dir=data_dir)
    lexicons = load_lexicons(
        dictionary, loaded, g2p=words.g2p, language=words.language, extra=words.extra_dictionary
    )
    corpus = read_corpus(source, transcript, reading, lexicons.is_listed)
    pipeline = AlignmentPipeline(loaded, load_tree(loaded), lexicons.first, method, search)
    log.info(pipeline.pipeline.describe())
    aligner = CorpusAligner(pipeline, lexicons, shares_evidence=not reading.single_speaker)
    sources = model, model / "acoustic", values["mfcc_config"], *lexicons.files
    stamps = [stamp(path) for path in sources if path]
    settings = search, reading, words, method, source.absolute(), stamps
    return CorpusInputs(aligner, corpus, model, settings)
