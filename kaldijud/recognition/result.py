"""What the Python API returns for an utterance."""

from dataclasses import dataclass, field
from numbers import Integral

from kaldijud.base.errors import InputError
from kaldijud.models.intervals import Interval
from kaldijud.models.noise import NoiseEstimate
from kaldijud.search.word_lattice import Alternative, WordLattice


@dataclass(frozen=True, eq=False)
class Recognition:
    """What was recognised in one utterance, and the conditions that it was spoken in."""

    words: list[str]
    noise: NoiseEstimate | None  # None for a method that has no noise model
    times: list[Interval] = field(default_factory=list)  # of each word
    snr: float | None = None  # in dB
    reverberation_time: float | None = None  # in seconds; 0 where no room is found
    confidences: list[float] = field(default_factory=list)  # that each word is right, from 0 to 1
    _lattice: WordLattice | None = field(default=None, repr=False)

    def nbest(self, size: int = 10) -> list[Alternative]:
        """Returns up to `size` pairs of `words` and `probability`, the likeliest first."""
        if not isinstance(size, Integral) or size < 1:
            raise InputError("size", f"cannot be {size!r}", "Give a whole number from 1")
        if self._lattice is None:
            return [Alternative(self.words, 1.0)]
        return self._lattice.nbest(size, first=self.words)
