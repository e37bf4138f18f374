"""What an acoustic model states about the language that it was trained on."""

from pathlib import Path
from typing import NamedTuple


class PhonologicalRule(NamedTuple):
    """A way in which speakers may depart from the dictionary, as in MFA's rules.yaml.

    The segment and its contexts are regular expressions over phones that spaces separate.
    """

    segment: str
    replacement: str
    preceding_context: str = ""
    following_context: str = ""
    dialect: str = ""  # It is empty where the rule holds for every dialect.
    probability: float | None = None  # of the variant, where training has estimated it


class Language(NamedTuple):
    """Every field is empty for a model that states nothing, as Kaldi's do."""

    name: str = ""  # in English and in lower case, such as "japanese"
    tokeniser: str = ""  # "ja", "ko", "zh" or "th", which split text that has too few spaces
    rules: tuple[PhonologicalRule, ...] = ()
    dictionary: Path | None = None  # the default one, in a model folder of MFA 3.4
    g2p: Path | None = None  # the folder of that dictionary's grapheme-to-phoneme model
