"""A table of features as a stream of batches, for the tools that compose with Kaldi's."""

import logging
from collections.abc import Iterator, Mapping

from kaldijud.base.errors import UtteranceError
from kaldijud.base.progress import Tally
from kaldijud.features.cepstra import FRAMES_TO_JUDGE
from kaldijud.features.front_end import FrontEnd
from kaldijud.formats.data.data_dir import BATCH_UTTERANCES
from kaldijud.formats.files import text
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_table, text_table_file
from kaldijud.models.utterance import Utterance, checked_statics

_log = logging.getLogger(__name__)


def read_utt2spk(name: str | None) -> dict[str, str]:
    return text.read_keyed(text_table_file(name)) if name else {}


def read_spk2utt(name: str) -> dict[str, str]:
    """Returns the speaker of each utterance."""
    speakers = text.read_transcripts(text_table_file(name))
    return {key: speaker for speaker, keys in speakers.items() for key in keys}


def read_batches(
    rspecifier: str,
    front_end: FrontEnd,
    speaker_of: Mapping[str, str],
    tally: Tally,
    size: int = BATCH_UTTERANCES,
) -> Iterator[list[Utterance]]:
    """Yields runs of one speaker's utterances. One that has no speaker comes at once, alone."""
    batch: list[Utterance] = []
    is_judged, unlisted = False, []
    for key, matrix in read_table(rspecifier, Reader.frames):
        try:
            utterance = Utterance(key, checked_statics(key, matrix, front_end), speaker_of.get(key))
        except UtteranceError as error:
            tally.fail([error])
            continue
        if speaker_of and utterance.speaker is None:
            unlisted.append(key)
        if not is_judged:
            front_end.warn_if_contradicted(utterance.statics, rspecifier)
            is_judged = len(utterance.statics) >= FRAMES_TO_JUDGE
        if batch and batch[0].speaker != utterance.speaker:
            yield batch
            batch = []
        batch.append(utterance)
        if utterance.speaker is None or len(batch) == size:
            yield batch
            batch = []
    if batch:
        yield batch
    if unlisted:
        message = "%s: the table of speakers lacks %d of its utterances, such as %s. Add them."
        _log.warning(message, rspecifier, len(unlisted), text.printable(unlisted[0]))
