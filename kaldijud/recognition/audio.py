"""Audio that the Python API takes in the place of features."""

from collections.abc import Iterator
from dataclasses import dataclass

from numpy.typing import ArrayLike

from kaldijud.base.kernel_types import Floats
from kaldijud.features import audio
from kaldijud.features.front_end import FrontEnd
from kaldijud.models.utterance import Samples, checked_statics


@dataclass(frozen=True, eq=False)
class Audio:
    """Mono int16 samples, or floats from -1 to 1. Unlike features, they can be repaired."""

    samples: ArrayLike
    rate: float


def statics_and_samples(
    key: str, given: ArrayLike | Audio, front_end: FrontEnd
) -> tuple[Floats, Samples | None]:
    if not isinstance(given, Audio):
        return checked_statics(key, given, front_end), None

    def blocks() -> list[Floats]:
        return audio.in_blocks(audio.at_int16_scale(given.samples, key))

    def samples() -> Iterator[Floats]:
        return audio.at_front_end_rate(blocks(), given.rate, front_end.cepstra)

    statics = audio.compute_features(blocks(), given.rate, front_end.cepstra, key)
    return checked_statics(key, statics, front_end), samples
