"""Alignments that keep to the pdfs of an early lattice, against those that score every pdf."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

import kaldijud
import support
from kaldijud.alignment.graphs import Graphs
from kaldijud.jobs.demo import add_coloured_noise
from kaldijud.models.shortlist import Shortlist
from kaldijud.search import filler
from kaldijud.search.transcript_search import TranscriptDecoder

KEYS = list(support.references())[:3]


@pytest.fixture(autouse=True)
def small_filler(monkeypatch):
    """The usual filler would list all the pdfs of so small a model."""
    monkeypatch.setattr(filler, "SETTINGS", replace(filler.SETTINGS, filler_pdfs=15))


def align(name, key):
    clean, rate = soundfile.read(support.DEMO / f"audio/{key}.flac")
    aligner = kaldijud.Aligner(support.model(name), support.DEMO / "lexicon.txt")
    audio = add_coloured_noise(clean, 15, np.random.default_rng(0))
    return aligner.align(audio, rate, " ".join(support.references()[key]))


def dense(name, key, monkeypatch):
    monkeypatch.setattr(TranscriptDecoder, "shortlist", lambda *_: None)
    monkeypatch.setattr(Graphs, "shortlist", lambda *_: None)
    return align(name, key)


def assert_same_times(first, second):
    assert [phone.label for phone in first.phones] == [phone.label for phone in second.phones]
    times = ([phone[:2] for phone in own.phones] for own in (first, second))
    np.testing.assert_allclose(*times, atol=0.011)


@pytest.mark.parametrize("name", ["gmm", "sat", "sgmm2"])
@pytest.mark.parametrize("key", KEYS)
def test_a_shortlist_gives_the_dense_times(name, key, monkeypatch):
    made, make = [], TranscriptDecoder.shortlist

    def recorded(*arguments):
        made.append(make(*arguments))
        return made[-1]

    monkeypatch.setattr(TranscriptDecoder, "shortlist", recorded)
    found = align(name, key)
    assert made and all(own.table.mean() < 0.7 for own in made)
    assert_same_times(found, dense(name, key, monkeypatch))


def test_a_shortlist_that_lacks_the_words_is_dropped(monkeypatch):
    def of_filler(decoder, *_):
        pdfs = np.arange(decoder._filler.pdf)
        return Shortlist(np.isin(pdfs, decoder._filler.pdfs)[None])

    monkeypatch.setattr(TranscriptDecoder, "shortlist", of_filler)
    assert_same_times(align("gmm", KEYS[0]), dense("gmm", KEYS[0], monkeypatch))
