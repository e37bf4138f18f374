"""utt2cond: lines of `utterance noise SNR microphone [T60]`, with `clean -` for no noise."""

import math
from pathlib import Path
from typing import NamedTuple

from kaldijud.base.errors import InputError
from kaldijud.formats.files import text

CLEAN = "clean"


class Condition(NamedTuple):
    noise: str
    snr: float | None  # in dB; None where it is clean or unknown
    microphone: str
    t60: float | None = None  # of the room, in seconds

    def __str__(self) -> str:
        snr = "-" if self.snr is None else f"{round(self.snr, 1) + 0:.1f}"
        t60 = "" if self.t60 is None else f" {self.t60:.3f}"
        return f"{self.noise} {snr} {self.microphone}{t60}"


def read_conditions(path: Path) -> dict[str, Condition]:
    conditions = {}
    for key, line in text.read_keyed(path).items():
        try:
            noise, level, microphone, *room = text.split(line)
            (t60,) = map(float, room) if room else (None,)
            snr = math.inf if level == "-" else float(level)
        except ValueError as error:
            remedy = "Write it as: utterance noise SNR microphone, and then any T60"
            raise InputError(path, f"the line of '{key}' is malformed", remedy) from error
        conditions[key] = Condition(noise, snr if math.isfinite(snr) else None, microphone, t60)
    return conditions
