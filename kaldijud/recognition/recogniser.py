"""The Python API for recognition."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from kaldijud.base.errors import require_path, require_type
from kaldijud.base.kernel_types import Floats, numbers_in
from kaldijud.estimation.conditions import conditions_of
from kaldijud.features.front_end import SpeakerMoments
from kaldijud.features.presence import speech_moments
from kaldijud.formats.data import noise_files
from kaldijud.formats.files.streams import Filename
from kaldijud.formats.model.graph import load_graph
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseEstimate, NoiseModel
from kaldijud.models.state import UtteranceState
from kaldijud.models.utterance import Utterance, checked_statics
from kaldijud.options.lattices import LatticeOptions
from kaldijud.recognition.audio import Audio, statics_and_samples
from kaldijud.recognition.lattices import with_word_lattice
from kaldijud.recognition.live.adaptation_state import AdaptationState
from kaldijud.recognition.options import Options, checked_options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.recognition.result import Recognition
from kaldijud.recognition.stream import Stream


class Recogniser:
    """Recognises `Audio`, or features that are (T, D) static cepstra before CMVN and deltas.

    Without a graph it still estimates noise and gives log-likelihoods. `noise_features` are those
    of a recording of the noise alone. `speaker_vector` is for an SGMM with a speaker subspace.
    Confidences and N-best lists come from the paths within `lattice_beam` of the best.
    """

    def __init__(
        self,
        model: Model,
        graph_dir: Filename | None = None,
        options: Options | None = None,
        *,
        noise_features: ArrayLike | None = None,
        speaker_vector: ArrayLike | None = None,
        lattice_beam: float = LatticeOptions.lattice_beam,
    ) -> None:
        require_type(model, Model, "model", "Give what kaldijud.load_model returns")
        self._front_end, self._speaker_vector = model.front_end, None
        self._lattice_beam = LatticeOptions(lattice_beam=lattice_beam).lattice_beam
        if speaker_vector is not None:
            self._speaker_vector = numbers_in(speaker_vector, "speaker_vector").astype(float)
        graph = recording = None
        if graph_dir is not None:
            graph = load_graph(Path(require_path(graph_dir, "graph_dir")), model)
        if noise_features is not None:
            recording = checked_statics("noise_features", noise_features, model.front_end)
        self._pipeline = Pipeline(model, graph, checked_options(options), recording)

    def features(self, samples: ArrayLike, rate: float) -> Floats:
        """Returns Kaldi's MFCCs of mono int16 samples, or of floats from -1 to 1."""
        from kaldijud.features import audio

        blocks = audio.in_blocks(audio.at_int16_scale(samples, "samples"))
        return audio.compute_features(blocks, rate, self._front_end.cepstra, "samples")

    def estimate_noise(self, features: ArrayLike | Audio) -> NoiseEstimate:
        self._pipeline.require_noise_model()
        (utterance,) = self._pipeline.learn([self._utterance("features", features)], adapts=False)
        assert utterance.noise is not None
        return utterance.noise

    def log_likelihoods(
        self, features: ArrayLike | Audio, noise: NoiseEstimate | NoiseModel | None = None
    ) -> Floats:
        """Returns (T, pdfs) scores. The noise is estimated where it is not given."""
        (utterance,) = self._pipeline.learn([self._utterance("features", features, noise)])
        return np.concatenate(list(self._pipeline.log_likelihoods(utterance)))

    def recognise(
        self, features: ArrayLike | Audio, noise: NoiseEstimate | NoiseModel | None = None
    ) -> Recognition:
        return self._recognise([self._utterance("features", features, noise)])[0]

    def recognise_speaker(self, utterances: Sequence[ArrayLike | Audio]) -> list[Recognition]:
        """Recognises several utterances by one speaker, which share evidence."""
        require_type(utterances, Iterable, "utterances", "Give a list of feature arrays")
        return self._recognise(
            [self._utterance(f"utterances[{i}]", features) for i, features in enumerate(utterances)]
        )

    def stream(self, start: AdaptationState | None = None) -> Stream:
        """Opens a stream for live audio. `start` is what an earlier one learned of the speaker."""
        return Stream(self._pipeline, start, self._lattice_beam)

    def _recognise(self, utterances: Sequence[Utterance]) -> list[Recognition]:
        if not utterances:
            return []
        moments = speech_moments((u.statics for u in utterances), self._front_end.cepstra)
        state = self._pipeline.learn([replace(u, moments=moments) for u in utterances])
        return [self._last_pass(utterance) for utterance in state]

    def _last_pass(self, utterance: UtteranceState) -> Recognition:
        decoder = self._pipeline.searches.require_decoder()
        path, lattice = with_word_lattice(self._pipeline, utterance, self._lattice_beam)
        times = decoder.word_times(path, self._front_end.cepstra.exact_shift)
        conditions = conditions_of([utterance], self._front_end.cepstra)
        confidences = lattice.confidences(path.words)
        return Recognition(path.words, utterance.noise, times, *conditions, confidences, lattice)

    def _utterance(
        self, key: str, features: ArrayLike | Audio, noise: NoiseEstimate | NoiseModel | None = None
    ) -> Utterance:
        statics, samples = statics_and_samples(key, features, self._front_end)
        if noise is not None:
            require_type(noise, (NoiseEstimate, NoiseModel), "noise", "Give a NoiseEstimate")
            self._pipeline.require_noise_model()
            estimate = NoiseEstimate.steady(noise) if isinstance(noise, NoiseModel) else noise
            noise = noise_files.checked_noise(estimate, self._front_end, "noise")
        moments = SpeakerMoments.of([statics])
        return Utterance(
            key, statics, "speaker", moments, self._speaker_vector, noise, samples=samples
        )
