"""The Python API for denoising."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from kaldijud.base.errors import InputError, require_path, require_type
from kaldijud.base.kernel_types import Floats
from kaldijud.features import audio
from kaldijud.formats.aligner.dictionary import load_lexicon
from kaldijud.formats.files.streams import Filename
from kaldijud.models.acoustic import Model
from kaldijud.models.utterance import Utterance, checked_statics
from kaldijud.options.denoising import MAX_ATTENUATION, DenoisingOptions
from kaldijud.recognition.audio import Audio
from kaldijud.recognition.denoising import DenoisingPipeline, Sound, for_guide, guiding_graph
from kaldijud.recognition.options import Options, checked_options
from kaldijud.recognition.pipeline import Pipeline


class Denoiser:
    """Cleans int16 samples, or floats from -1 to 1, at any rate: (N,) or (N, channels).

    The result is (N,) floats from -1 to 1. Without a graph, a loop of the model's phones guides it.
    With a `dictionary`, a transcript can. `max_attenuation` is in dB.
    """

    def __init__(
        self,
        model: Model,
        graph_dir: Filename | None = None,
        options: Options | None = None,
        *,
        dictionary: Filename | None = None,
        max_attenuation: float = MAX_ATTENUATION,
    ) -> None:
        require_type(model, Model, "model", "Give what kaldijud.load_model returns")
        own, options = DenoisingOptions(max_attenuation=max_attenuation), checked_options(options)
        self._front_end, self._lexicon = model.front_end, None
        if dictionary is not None:
            self._lexicon = load_lexicon(Path(require_path(dictionary, "dictionary")), model)
        directory = None if graph_dir is None else Path(require_path(graph_dir, "graph_dir"))
        options = for_guide(
            options, has_graph=bool(directory), has_transcripts=dictionary is not None
        )
        pipeline = Pipeline(model, guiding_graph(model, directory), options)
        self._pipeline = DenoisingPipeline(pipeline, own)

    def denoise(self, samples: ArrayLike, rate: float, transcript: str | None = None) -> Floats:
        """Cleans one utterance."""
        return self._denoise({"samples": (Audio(samples, rate), transcript)})[0]

    def denoise_speaker(
        self, utterances: Iterable[Audio], transcripts: Iterable[str | None] | None = None
    ) -> list[Floats]:
        """Cleans several utterances by one speaker, which share evidence."""
        listed = list(require_type(utterances, Iterable, "utterances", "Give a list of Audio"))
        said: list[str | None] = [None] * len(listed)
        if transcripts is not None:
            said = list(require_type(transcripts, Iterable, "transcripts", "Give a list"))
        if len(said) != len(listed):
            cause = f"has {len(said)} entries for {len(listed)} utterances"
            raise InputError("transcripts", cause, "Give one for each")
        pairs = enumerate(zip(listed, said, strict=True))
        return self._denoise({f"utterances[{i}]": pair for i, pair in pairs}) if listed else []

    def _denoise(self, given: dict[str, tuple[Audio, str | None]]) -> list[Floats]:
        loaded = {key: self._load(key, *pair) for key, pair in given.items()}
        utterances = [utterance for utterance, _ in loaded.values()]
        results = self._pipeline.denoise(utterances, {key: own[1] for key, own in loaded.items()})
        clean = {key: np.concatenate(list(blocks)) for key, blocks in results}
        return [(clean[key] / np.float32(audio.INT16_SCALE)).clip(-1, 1) for key in given]

    def _load(self, key: str, given: Audio, transcript: str | None) -> tuple[Utterance, Sound]:
        require_type(given, Audio, key, "Give kaldijud.Audio(samples, rate)")
        blocks = audio.in_blocks(audio.mixed_at_int16_scale(given.samples, key))
        cepstra = self._front_end.cepstra.at_any_rate()
        statics = audio.compute_features(blocks, given.rate, cepstra, key)
        utterance = Utterance(
            key,
            checked_statics(key, statics, self._front_end),
            "speaker",
            samples=lambda: audio.at_front_end_rate(blocks, given.rate, cepstra),
        )
        if transcript is not None:
            require_type(transcript, str, "transcript", "Give a string")
            if self._lexicon is None:
                raise InputError("transcript", "needs a dictionary", "Give the Denoiser one")
            utterance = self._pipeline.with_transcript(utterance, transcript, self._lexicon)
        return utterance, Sound(lambda: iter(blocks), int(given.rate))
