"""What adaptation found, as the tables by speaker that Kaldi's tools take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.formats.files import text
from kaldijud.models.state import UtteranceState
from kaldijud.recognition.pipeline import Pipeline


@dataclass
class SpeakerTable:
    """Kaldi needs one entry for every speaker. One who is adapted in batches gets their average."""

    unadapted: Floats  # the entry of a speaker with too little speech
    _sums: dict[str, tuple[Floats, int]] = field(default_factory=dict)

    @classmethod
    def of_transforms(cls, pipeline: Pipeline) -> SpeakerTable:
        size = pipeline.model.front_end.dimension
        return cls(np.eye(size, size + 1))

    def add(self, utterance: UtteranceState, value: Floats | None) -> None:
        frames = 0 if value is None else max(len(utterance.sound), 1)
        weighted = np.zeros_like(self.unadapted) if value is None else frames * value.astype(float)
        self._add(utterance.speaker, weighted, frames)

    def include(self, other: SpeakerTable) -> None:
        for speaker, sums in other._sums.items():
            self._add(speaker, *sums)

    def _add(self, speaker: str, weighted: Floats, frames: int) -> None:
        total, count = self._sums.get(speaker, (np.zeros_like(weighted), 0))
        self._sums[speaker] = total + weighted, count + frames

    def entries(self) -> Iterator[tuple[str, Floats]]:
        """Yields the entries in sorted order, as Kaldi's steps read them with `ark,s,cs`."""
        for speaker in sorted(self._sums, key=text.encode):
            total, count = self._sums[speaker]
            yield speaker, (total / count if count else self.unadapted).astype(np.float32)
