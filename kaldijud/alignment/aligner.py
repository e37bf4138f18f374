"""The Python API for forced alignment."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from numpy.typing import ArrayLike

from kaldijud.alignment.forced_alignment import Alignment, AlignmentPipeline
from kaldijud.base.errors import InputError, UtteranceError, require_path, require_type
from kaldijud.base.kernel_types import Floats
from kaldijud.features import audio
from kaldijud.formats.aligner.dictionary import load_lexicon
from kaldijud.formats.files.streams import Filename
from kaldijud.formats.model.tree_file import load_tree
from kaldijud.models.acoustic import Model
from kaldijud.models.utterance import Utterance, checked_statics
from kaldijud.options.alignment import BEAM, AlignmentOptions
from kaldijud.text.transcript import split_transcript


class Aligner:
    """Samples are int16, or floats from -1 to 1, at any rate: (N,) or (N, channels).

    `dictionary` is the path of MFA's, of Kaldi's lexicon.txt or of CMUdict.
    """

    def __init__(
        self, model: Model, dictionary: Filename, *, method: str | None = None, beam: float = BEAM
    ) -> None:
        require_type(model, Model, "model", "Give what kaldijud.load_model returns")
        options, self._front_end = AlignmentOptions(beam=beam), model.front_end
        self._lexicon = lexicon = load_lexicon(Path(require_path(dictionary, "dictionary")), model)
        self._pipeline = AlignmentPipeline(model, load_tree(model), lexicon, method, options)

    def align(self, samples: ArrayLike, rate: float, transcript: str) -> Alignment:
        (result,) = self._align({"samples": (samples, rate, transcript)})
        if isinstance(result, UtteranceError):
            raise result
        return result

    def align_speaker(
        self, utterances: Iterable[tuple[ArrayLike, float, str]]
    ) -> list[Alignment | InputError]:
        """The (samples, rate, transcript) of one speaker's utterances, which share evidence.

        One that cannot be aligned has its error in its place.
        """
        remedy = "Give a list of (samples, rate, transcript)"
        listed = list(require_type(utterances, Iterable, "utterances", remedy))
        if not all(isinstance(each, tuple | list) and len(each) == 3 for each in listed):
            raise InputError("utterances", "does not hold triples", remedy)
        return list(self._align({f"utterances[{i}]": each for i, each in enumerate(listed)}))

    def _align(
        self, given: dict[str, tuple[ArrayLike, float, str]]
    ) -> list[Alignment | UtteranceError]:
        results: dict[str, Alignment | UtteranceError] = {}
        utterances = {}
        for key, (samples, rate, transcript) in given.items():
            require_type(transcript, str, "transcript", "Give a string")
            try:
                utterances[key] = self._utterance(key, samples, rate)
            except UtteranceError as error:
                results[key] = error
        aligned = self._pipeline.align(
            [*utterances.values()],
            [split_transcript(given[k][2], self._lexicon) for k in utterances],
        )
        results |= zip(utterances, aligned, strict=True)
        return [results[key] for key in given]

    def _utterance(self, key: str, samples: ArrayLike, rate: float) -> Utterance:
        def mono() -> list[Floats]:
            return audio.in_blocks(audio.mixed_at_int16_scale(samples, key))

        cepstra = self._front_end.cepstra.at_any_rate()
        statics = audio.compute_features(mono(), rate, cepstra, key)
        return Utterance(
            key,
            checked_statics(key, statics, self._front_end),
            "speaker",
            samples=lambda: audio.at_front_end_rate(mono(), rate, cepstra),
        )
