"""The options of forced alignment."""

from dataclasses import dataclass

from kaldijud.options.fields import OptionGroup, option

# A transcript's graph is small, so a beam that is four times Kaldi's costs little.
BEAM = 40.0


@dataclass(frozen=True, kw_only=True)
class AlignmentOptions(OptionGroup):
    beam: float = option(
        BEAM, float, "An utterance that fails is tried with none.", minimum=0.1, maximum=10**5
    )
    strict: bool = option(False, bool, "Give every word a time, even if it seems not to be said.")
