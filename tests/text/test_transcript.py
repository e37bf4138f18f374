"""Transcripts as people type them."""

# ruff: noqa: RUF001

import random
import sys
import unicodedata
from itertools import product
from types import SimpleNamespace

import pytest

from kaldijud.text import tokenisers
from kaldijud.text.transcript import split_transcript

LISTED = ["don't", "café", "well", "known", "x-ray", "l'", "eau", "dog", "'s", "a.m.", "'em"]
LISTED += ["undone", "[noise]"]
ENTRIES = [
    *("six", "don't", "'em", "dogs'", "x-ray", "a.m.", "mr.", "new_york", "at&t", "c++", "&", "%"),
    *("ta:", "ta", "ka:ta", "!xóõ", "ǃkung", "ʻāina", "qaʼ", "@ng", "$ams", ">ab", "’t", "3-d"),
    *("straße", "strasse", "ırmak", "altı", "ilik", "ılık", "istanbul", "λόγος", "ёлка", "ǆep"),
    *("ﬁn", "می\u200cروم", "हिन्दी", "한국", "日本", "tʰa", "tha", "ma˥", "ma1", "<unk>", "[noise]"),
    *("Sas", "sas", "US", "us", "McCoy"),
]
AROUND = [
    *(
        ("", mark)
        for mark in (",", ".", "!", "?", ";", "...", "…", "—", "--", "。", "?!", "\u200f")
    ),
    *('""', "“”", "«»", "‘’", "''", "()", "[]", "{}", "**", "__", "``", "¿?", "「」"),
    *(
        ("<i>", "</i>"),
        ("**", "**"),
        ("(“", "”),"),
        ("\ufeff", ""),
        ("\u202a", "\u202c"),
        ("- ", ""),
    ),
]


def typings(entry):
    yield from (entry, entry.upper(), entry.capitalize(), unicodedata.normalize("NFD", entry))
    yield entry.replace("'", "’")
    if entry.isalpha():
        yield from (entry[0] + unseen + entry[1:] for unseen in "\u00ad\u200b\u200d\u2060")


def test_every_entry_finds_itself_however_it_is_typed(lexicon_of, spelt):
    codes = dict(zip(ENTRIES, map("".join, product("ABCDEFGH", repeat=2)), strict=False))
    lexicon, generator = lexicon_of(codes), random.Random(0)
    for _ in range(1500):
        entries, pieces = generator.choices(ENTRIES, k=3), []
        for entry in entries:
            # A change of case that makes another entry is that entry.
            typed = generator.choice([t for t in typings(entry) if t == entry or t not in codes])
            before, after = generator.choice(AROUND)
            pieces.append(before + typed + after)
        transcript = generator.choice([" ", "\n", "\u00a0", "\t"]).join(pieces)
        words = split_transcript(transcript, lexicon)
        assert len(words) == 3, transcript
        for word, entry in zip(words, entries, strict=True):
            assert codes[entry] in spelt(word.pronunciations), (transcript, entry)


@pytest.mark.parametrize(
    "typed, expected",
    [
        ("sas Sas", [["A"], ["B"]]),
        ("SAS", [["A", "B"]]),
        ("sas. Sas", [["A"], ["A", "B"]]),
        ("Maße masse MASSE", [["C"], ["D"], ["C", "D"]]),
        ("ta:, ta. “ta:”", [["E"], ["F"], ["E"]]),
        ("ALTI alti İlk ılk", [["G"], ["spn"], ["H"], ["spn"]]),
        ("ΛΟΓΟΣ", [["I"]]),
        ("за\u0301мок s\u0332a\u0332s\u0332", [["J"], ["A"]]),
    ],
)
def test_entries_that_are_nearly_alike_stay_apart(lexicon_of, spelt, typed, expected):
    words = ["sas", "Sas", "maße", "masse", "ta:", "ta", "altı", "ilk", "λόγος", "замок"]
    lexicon = lexicon_of(dict(zip(words, "ABCDEFGHIJ", strict=True)))
    assert [spelt(word.pronunciations) for word in split_transcript(typed, lexicon)] == expected


@pytest.mark.parametrize(
    "typed, words, unknown",
    [
        ("Well, DON’T!", ["Well", "DON’T"], []),
        (unicodedata.normalize("NFD", "«CAFÉ»…"), ["CAFÉ"], []),
        ("well-known X-ray", ["well", "known", "X-ray"], []),
        ("well—known -- dog,dog", ["well", "known", "dog", "dog"], []),
        ("'well' 'em a.m.", ["well", "'em", "a.m."], []),
        ("l'eau dog's", ["l'eau", "dog's"], []),
        ("Zebra's 42 dog", ["Zebra's", "42", "dog"], ["zebra", "42"]),
        ("dog&dog %", ["dog", "&", "dog", "%"], ["&", "%"]),
        ("*un*done ʻōpū", ["undone", "ʻōpū"], ["'ōpū"]),
        ("dog [a car starts] dog", ["dog", "[a_car_starts]", "dog"], ["[a_car_starts]"]),
        ("(well known) [dog] (Zebra)", ["well", "known", "dog", "Zebra"], ["zebra"]),
        ("(laughs) [noise] [00:01:02] <s>", ["(laughs)", "[noise]"], ["(laughs)"]),
        (" ... ♪ ", [], []),
    ],
)
def test_a_transcript_is_divided_into_words(lexicon_of, spelt, typed, words, unknown):
    found = split_transcript(typed, lexicon_of(dict.fromkeys(LISTED, "A")))
    assert [word.typed for word in found] == words
    assert [word.unknown for word in found if word.unknown] == unknown
    for word in found:
        assert spelt(word.pronunciations)[0].startswith("spn" if word.unknown else "A")


def test_a_word_knows_its_characters(lexicon_of):
    typed = "“Cafe\u0301,” (well-known) dog."
    found = split_transcript(typed, lexicon_of(dict.fromkeys(LISTED, "A")))
    assert [typed[w.start : w.end] for w in found] == ["Cafe\u0301", "well", "known", "dog"]


def test_a_mark_that_the_dictionary_uses_as_a_letter_stays_in_an_unknown_word(lexicon_of):
    lexicon = lexicon_of(dict.fromkeys(["ka:ta", "ma:ta", "pa:ta", "sa", "ta"], "A"))
    assert [word.unknown for word in split_transcript("sa:ta", lexicon)] == ["sa:ta"]


@pytest.mark.parametrize(
    "code, module, words",
    [
        ("ja", "sudachipy", "私 は 東京 に 行きました"),
        ("ko", "mecab", "나 는 학교 에 간다"),
        ("th", "pythainlp", "ฉัน รัก ภาษา ไทย มาก"),
    ],
)
def test_a_tokeniser_finds_words_that_the_dictionary_lacks(lexicon_of, code, module, words):
    pytest.importorskip(module)
    words = words.split()
    lexicon = lexicon_of(dict.fromkeys(words[2:], "A"), tokeniser=code)
    assert [word.typed for word in split_transcript("".join(words) + "。", lexicon)] == words


def test_chinese_is_tokenised_as_simplified_and_kept_as_typed(lexicon_of, monkeypatch):
    """pkuseg would download its model, so a stand-in gives its answer."""
    pytest.importorskip("hanziconv")
    stand_in = SimpleNamespace(cut={"我们学习汉语": ["我们", "学习", "汉语"]}.get)
    monkeypatch.setitem(sys.modules, "spacy_pkuseg", SimpleNamespace(pkuseg=lambda: stand_in))
    monkeypatch.setattr(tokenisers, "_load", tokenisers._load.__wrapped__)
    found = split_transcript("我們學習漢語", lexicon_of({"漢語": "A"}, tokeniser="zh"))
    assert [word.typed for word in found] == ["我們", "學習", "漢語"]


def test_without_the_extra_its_command_is_given(lexicon_of, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "sudachipy", None)
    monkeypatch.setattr(tokenisers, "_load", tokenisers._load.__wrapped__)
    monkeypatch.setattr(tokenisers._log, "handlers", [caplog.handler])
    lexicon = lexicon_of(dict.fromkeys(["東", "京", "東京", "に"], "A"), tokeniser="ja")
    assert [word.typed for word in split_transcript("東京に行く", lexicon)] == [
        "東京",
        "に",
        "行く",
    ]
    assert "pip install 'kaldijud[ja]'" in caplog.text
