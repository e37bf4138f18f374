import string
from dataclasses import replace

import pytest

from kaldijud.formats.aligner.dictionary import read_lexicon
from kaldijud.models.lexicon import PauseProbabilities
from kaldijud.models.phone_set import PhoneSet

PHONES = PhoneSet(dict(enumerate(["sil", "spn", *string.ascii_uppercase], 1)), "sil", "spn")


@pytest.fixture
def lexicon_of(tmp_path, monkeypatch):
    """Makes a lexicon from each word's phones, which are a string of capitals."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def make(entries, **fields):
        lines = [f"{word}\t{' '.join(phones)}\n" for word, phones in entries.items()]
        (tmp_path / "dict").write_text("".join(lines), encoding="utf-8")
        return replace(read_lexicon(tmp_path / "dict", PHONES, PauseProbabilities()), **fields)

    return make


@pytest.fixture
def spelt():
    """Gives pronunciations back as such strings."""
    return lambda found: ["".join(PHONES.labels[p] for p in own.phones) for own in found]
