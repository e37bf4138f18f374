"""The files beside a model that name its phones and say how often speakers pause."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.formats.files import text
from kaldijud.formats.files.existence import is_present
from kaldijud.models.acoustic import Model
from kaldijud.models.lexicon import PauseProbabilities
from kaldijud.models.phone_set import PhoneSet

SILENCE = "phones/optional_silence.txt"
SPOKEN_NOISE = "phones/spoken_noise.txt"
PAUSES = "silprob.txt"
_PAUSE_KEYS = ("overall", "<s>", "</s>_s", "</s>_n")  # Kaldi's, for PauseProbabilities' fields


def read_phone_set(model: Model) -> PhoneSet:
    """Reads the phones.txt in the model's directory, or else in a graph's below it."""
    directory = model.directory
    homes = [directory, *(graph.parent for graph in sorted(directory.glob("*/HCLG.fst")))]
    path = next(filter(is_present, (home / "phones.txt" for home in homes)), None)
    if path is None:
        remedy = "Copy it there from the lang directory that the model was trained with"
        raise InputError(model.name, "has no phones.txt", remedy)
    table = {n: name for n, name in text.read_symbols(path).items() if n and not _is_marker(name)}
    numbers = set(np.unique(model.transitions.phones[1:]).tolist())
    if table.keys() != numbers:
        cause = f"has {len(numbers)} phones, which are not the {len(table)} that are listed for it"
        raise InputError(model.name, cause, "Give it the phones.txt that it was trained with")
    by_name = {name: number for number, name in table.items()}

    def first_of(stated: str, *usual: str) -> str:
        """The phone that a file names, or a usual one, or the first, which is a silence."""
        lines = text.read_lines(directory / stated) if is_present(directory / stated) else ()
        names = [*(line for _, line in lines), *usual, table[min(table)]]
        return next(name for name in names if name in by_name)

    silence = first_of(SILENCE, "sil", "SIL")
    return PhoneSet(table, silence, first_of(SPOKEN_NOISE, "spn", "SPN", silence))


def _is_marker(name: str) -> bool:
    return name.startswith("#nonterm") or (name.startswith("#") and name[1:].isdecimal())


def read_pauses(path: Path) -> PauseProbabilities:
    """Reads a silprob.txt, as Kaldi's dict_dir_add_pronprobs.sh writes it."""
    table = text.read_keyed(path)
    try:
        pauses = PauseProbabilities(*(float(table[key]) for key in _PAUSE_KEYS))
        if all(0 <= p <= 1 for p in pauses[:2]) and all(0 < c < np.inf for c in pauses[2:]):
            return pauses
    except (KeyError, ValueError):
        pass
    cause = "does not hold valid probabilities of silence"
    raise InputError(path, cause, f"Give a number for each of {', '.join(_PAUSE_KEYS)}")


def pause_lines(pauses: PauseProbabilities) -> list[str]:
    return [f"{key} {value}" for key, value in zip(_PAUSE_KEYS, pauses, strict=True)]
