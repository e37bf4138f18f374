"""A table of noisy features to a table of cleaned ones."""

from collections.abc import Mapping

from kaldijud.base.progress import Tally, counting
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.formats.data.feature_batches import read_batches
from kaldijud.formats.files.tables import write_table
from kaldijud.recognition.enhancer import Enhancer
from kaldijud.recognition.options import Options


def enhance_table(
    gmm: CleanGmm, options: Options, speaker_of: Mapping[str, str], features: str, wspecifier: str
) -> Tally:
    enhancer = Enhancer(gmm, options)
    with write_table(wspecifier) as write, counting(features) as tally:
        for batch in read_batches(features, gmm.front_end, speaker_of, tally):
            cleaned = enhancer.enhance_speaker([utterance.statics for utterance in batch])
            for utterance, statics in zip(batch, cleaned, strict=True):
                write(utterance.key, statics)
            tally.succeed(len(batch))
    return tally
