"""Numerals, guesses and phonological rules."""

import json
import random
import zipfile
from dataclasses import replace
from unittest.mock import ANY

import kaldifst
import numpy as np
import pytest

from kaldijud import InputError
from kaldijud.formats.aligner import learnt_rules
from kaldijud.formats.aligner.g2p_model import read_g2p_model
from kaldijud.models.language import PhonologicalRule
from kaldijud.text.letter_to_sound import LetterToSound, learn
from kaldijud.text.numerals import readings
from kaldijud.text.phonological_rules import with_variants
from kaldijud.text.transcript import split_transcript


@pytest.mark.parametrize(
    "language, typed, said",
    [
        ("en", "1984", "nineteen eighty-four"),
        ("en", "2005", "two thousand and five"),
        ("en", "2005", "twenty oh five"),
        ("en", "120", "a hundred and twenty"),
        ("en", "1,500,000", "one million five hundred thousand"),
        ("en", "21st", "twenty-first"),
        ("en", "4", "fourth"),
        ("en", "1990s", "nineteen nineties"),
        ("en", "007", "oh oh seven"),
        ("en", "0.25", "point two five"),
        ("en", "$3.50", "three dollars and fifty cents"),
        ("en", "£1", "one pound"),
        ("en", "-5", "minus five"),
        ("en", ".5", "point five"),
        ("fr", "000", "mille"),
        ("en", "12%", "twelve percent"),
        ("en", "9:00", "nine o'clock"),
        ("en", "3/4", "three quarters"),
        ("de", "3,5", "drei Komma fünf"),
        ("es", "1.000", "mil"),
        ("fr", "1er", "premier"),
        ("ru", "2", "двух"),
        ("zh", "2005", "二 〇 〇 五"),  # noqa: RUF001
    ],
)
def test_a_usual_reading_is_among_those_searched(language, typed, said):
    assert said in readings(typed, language)


def test_numerals_are_read_in_the_language_of_the_dictionary(lexicon_of, spelt):
    german = ["eins", "zwei", "drei", "vier", "fünf", "sechs", "sieben", "acht", "neun", "zehn"]
    german += ["und", "zwanzig"]
    lexicon = lexicon_of(dict(zip(german, "ABCDEFGHIJKL", strict=True)))
    (word,) = split_transcript("24", lexicon)
    assert (word.typed, spelt(word.pronunciations), word.unknown) == ("24", ["DKL"], None)
    assert split_transcript("24", replace(lexicon, language="english"))[0].is_noise


def invented_language(count):
    """Its c depends on the next letter, x is two phones, sh is one, and a final e is silent."""
    generator, words = random.Random(0), {}
    while len(words) < count:
        syllables = range(generator.randint(2, 4))
        onsets = ["c", "x", "sh", "s", "t", "m", "p"]
        word = "".join(generator.choice(onsets) + generator.choice("aeio") for _ in syllables)
        said = word.replace("sh", "Z").replace("ce", "se").replace("ci", "si").replace("c", "k")
        words[word] = said.replace("x", "ks").removesuffix("e").upper()
    return words


def test_rules_that_are_learnt_pronounce_new_words(lexicon_of, spelt, tmp_path):
    words = list(invented_language(700).items())
    guess = learnt_rules.learnt_guesser(lexicon_of(dict(words[:600])), [tmp_path / "dict"])
    assert np.mean([spelt(guess(word))[0] == said for word, said in words[600:]]) >= 0.97
    assert spelt(guess("táco"))[0] == "TAKO"
    assert guess("жук") == ()


def test_the_n_gram_model_sums_to_one(lexicon_of):
    lexicon = lexicon_of(invented_language(100))
    graphones = learn(lexicon)
    seen = np.lib.stride_tricks.sliding_window_view(graphones.text[:50], 5)
    histories = np.vstack([seen, seen[:, ::-1]])
    model = LetterToSound(graphones, lexicon.phones)
    assert model.probabilities(histories, np.arange(len(graphones.table))).sum(1) == pytest.approx(
        1
    )


def test_the_cache_is_used_and_can_do_no_harm(lexicon_of, spelt, tmp_path, monkeypatch):
    words, learnt = invented_language(200), []
    monkeypatch.setattr(learnt_rules, "learn", lambda own: learnt.append(1) or learn(own))

    def guess(entries):
        return spelt(learnt_rules.learnt_guesser(lexicon_of(entries), [tmp_path / "dict"])("mata"))

    assert guess(words)[0] == guess(words)[0] == "MATA"
    assert len(learnt) == 1
    (stored,) = (tmp_path / "cache/kaldijud").iterdir()
    whole = stored.read_bytes()
    for damaged in (b"", whole[:-40], whole[:900] + b"\7" * 64 + whole[964:]):
        stored.write_bytes(damaged)
        assert guess(words)[0] == "MATA"
    assert len(learnt) == 4
    assert guess({word: said.replace("M", "N") for word, said in words.items()})[0] == "NATA"
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "dict"))  # No folder can be made there.
    assert guess(words)[0] == "MATA"


@pytest.mark.parametrize("has_letter_table", [True, False])
def test_a_g2p_model_of_mfa(lexicon_of, spelt, tmp_path, has_letter_table):
    a, x = (3, 2) if has_letter_table else map(ord, "ax")
    arcs = [f"0 0 {a} 1 0", f"0 0 {a} 3 1", f"0 0 {x} 2 0", "0 1 0 0", "1 0 1 3 0.5", "0"]
    kaldifst.compile("\n".join(arcs)).write(str(tmp_path / "model.fst"))
    files = {"phones.sym": "<eps> 0\nA 1\nK|S 2\nE 3\n", "meta.json": json.dumps({})}
    if has_letter_table:
        files["graphemes.sym"] = "<eps> 0\na|a 1\nx 2\na 3\n"

    def read(fst):
        with zipfile.ZipFile(tmp_path / "g2p.zip", "w") as archive:
            for name, content in {**files, "model.fst": fst}.items():
                archive.writestr(f"g2p/{name}", content)
        return read_g2p_model(tmp_path / "g2p.zip", lexicon_of({"a": "A"}).phones)

    guess = read(fst := (tmp_path / "model.fst").read_bytes())
    assert spelt(guess("ax")) == ["AKS", "EKS"]
    assert guess("ax")[1].probability == pytest.approx(np.exp(-1))
    assert spelt(guess("aa"))[:2] == ["AA", "E" if has_letter_table else ANY]
    assert guess("b") == ()
    with pytest.raises(InputError, match=r"g2p\.zip: its model\.fst is truncated"):
        read(fst[:-9])


@pytest.mark.parametrize(
    "rules, variants",
    [
        ([("T", "D", "[AE]", "[AE]")], {"TADAT"}),
        ([("T", "", "", "$")], {"TATA"}),
        ([("T", "S", "^", "")], {"SATAT"}),
        ([("T", "", "", "$"), ("A", "O", "T", "$")], {"TATA", "TATO"}),
        ([("T", "not_a_phone", "", "")], set()),
    ],
)
def test_phonological_rules_add_variants(lexicon_of, spelt, rules, variants):
    lexicon = lexicon_of({"x": "TATAT"})
    words = with_variants(lexicon.words, [PhonologicalRule(*r) for r in rules], lexicon.phones)
    assert set(spelt(words["x"])) == {"TATAT", *variants}


def test_a_rule_that_never_ends_is_cut_short(lexicon_of):
    lexicon = lexicon_of({"x": "TA"})
    for rule in PhonologicalRule("A", "A A", "", "$"), PhonologicalRule("A", "A A"):
        assert len(with_variants(lexicon.words, [rule], lexicon.phones)["x"]) <= 101
