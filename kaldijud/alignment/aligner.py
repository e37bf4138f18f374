"""The Python API for forced alignment."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from numpy.typing import ArrayLike

from kaldijud.alignment.forced_alignment import AlignmentPipeline
from kaldijud.alignment.result import Alignment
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
    """Finds the times of a transcript's words and phones, even where it departs from the speech.

    Args:
        model: What `load_model` returns.
        dictionary: The path of MFA's dictionary, of Kaldi's lexicon.txt or of CMUdict.
        method: How the noise is compensated. The default suits most recordings.
        beam: That of the search, at an acoustic scale of 0.1.
        strict: Whether every word gets a time, and all speech is taken to be typed.
        g2p: The path of MFA's G2P model, to pronounce the words that the dictionary lacks.
        language: The one in which numerals are read, where it is not the model's.
    """

    def __init__(
        self,
        model: Model,
        dictionary: Filename,
        *,
        method: str | None = None,
        beam: float = BEAM,
        strict: bool = False,
        g2p: Filename | None = None,
        language: str | None = None,
    ) -> None:
        require_type(model, Model, "model", "Give what kaldijud.load_model returns")
        options, self._front_end = AlignmentOptions(beam=beam, strict=strict), model.front_end
        if language is not None:
            require_type(language, str, "language", "Give a string, such as 'en'")
        self._lexicon = load_lexicon(
            Path(require_path(dictionary, "dictionary")),
            model,
            g2p=None if g2p is None else require_path(g2p, "g2p"),
            language=language,
        )
        self._pipeline = AlignmentPipeline(model, load_tree(model), self._lexicon, method, options)

    def align(self, samples: ArrayLike, rate: float, transcript: str) -> Alignment:
        """Aligns (N,) or (N, channels) samples, int16 or floats from -1 to 1, at any rate."""
        (result,) = self._align({"samples": (samples, rate, transcript)})
        if isinstance(result, UtteranceError):
            raise result
        return result

    def align_speaker(
        self, utterances: Iterable[tuple[ArrayLike, float, str]]
    ) -> list[Alignment | InputError]:
        """Aligns the (samples, rate, transcript) of one speaker's utterances, which share evidence.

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
