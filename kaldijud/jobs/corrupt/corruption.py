"""Which utterance gets which room, noise and channel, and the sum of them: y = h * x + n."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldijud.base.errors import UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.formats.data.conditions import CLEAN, Condition
from kaldijud.formats.files import text
from kaldijud.jobs.corrupt.sources import Channel, Noise
from kaldijud.signal.filters import convolve
from kaldijud.signal.mixing import cross_fades
from kaldijud.signal.rooms import SimulatedRoom


class Treatment(NamedTuple):
    noise: int | None  # an index into the noises
    is_filtered: bool


class Mixed(NamedTuple):
    samples: NDArray[np.int16]
    condition: Condition
    gain: float  # below 1 where the sum would have clipped


@dataclass(frozen=True)
class Corruption:
    noises: Sequence[Noise] = ()
    snr: tuple[float, float] = (5.0, 15.0)
    channel: Channel | None = None
    clean_share: float = 0.0
    channel_share: float = 1.0
    noise_changes: int = 0
    seed: int = 0
    t60: tuple[float, float] | None = None  # of each speaker's room, in seconds

    def plan(self, keys: Sequence[str]) -> dict[str, Treatment]:
        """Gives each utterance its treatment, in exact shares. Each microphone gets every noise."""
        order = [keys[index] for index in self._random("plan", "").permutation(len(keys))]
        filtered = round(self.channel_share * len(keys)) if self.channel else 0
        share, turns, plan = self.clean_share if self.noises else 1, count(), {}
        for place, key in enumerate(order):
            is_clean = round(share * (place + 1)) > round(share * place)
            noise = None if is_clean else next(turns) % len(self.noises)
            plan[key] = Treatment(noise, place < filtered)
        return plan

    def apply(
        self, key: str, speaker: str, samples: Floats, rate: int, treatment: Treatment
    ) -> Mixed:
        """Corrupts one utterance, whose `samples` are at the scale of int16."""
        if not len(samples) or not np.isfinite(samples).all():
            raise UtteranceError(key, "has no samples, or holds NaN", "Remove it")
        speech: Floats = samples.astype(np.float64)
        t60 = None
        if self.t60:
            random = self._random("room", speaker)
            t60 = round(random.uniform(*self.t60), 3)  # as utt2cond states it
            response = SimulatedRoom.drawn(t60, random).response(rate, random)
            speech = convolve(speech, response, delay=0)
        if self.channel and treatment.is_filtered:
            speech = convolve(speech, self.channel.response(rate, self._random("speaker", speaker)))
        condition = Condition(CLEAN, None, "mic2" if treatment.is_filtered else "mic1", t60)
        if treatment.noise is not None:
            if not (deviation := speech.std()):
                raise UtteranceError(key, "is silent, so it can have no SNR", "Remove it")
            name, noise = self._noise(key, treatment.noise, len(speech), rate)
            speech += deviation * noise
            condition = condition._replace(noise=name, snr=-10 * float(np.log10(np.mean(noise**2))))
        gain = 1 / max(1, speech.max() / 32767, speech.min() / -32768)
        return Mixed(np.rint(gain * speech).astype(np.int16), condition, gain)

    def _noise(self, key: str, index: int, length: int, rate: int) -> tuple[str, Floats]:
        """Draws the noise for speech of unit power. Each change brings a new source and SNR."""
        random, spans = self._random("utterance", key), self.noise_changes + 1
        changes = (np.arange(1, spans) + random.uniform(-0.3, 0.3, spans - 1)) * length / spans
        total, names = np.zeros(length), []
        for envelope in cross_fades(changes, length, rate):
            span = envelope > 0
            excerpt = self.noises[index].draw(int(span.sum()), rate, random)
            total[span] += envelope[span] * excerpt * 10 ** (-random.uniform(*self.snr) / 20)
            names.append(self.noises[index].name)
            index = (index + int(random.integers(1, max(len(self.noises), 2)))) % len(self.noises)
        return "+".join(names), total

    def _random(self, purpose: str, name: str) -> np.random.Generator:
        digest = hashlib.sha256(text.encode(f"{self.seed} {purpose} {name}")).digest()
        return np.random.default_rng(int.from_bytes(digest, "little"))
