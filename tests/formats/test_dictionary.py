"""Dictionaries as they are published."""

from itertools import product

import pytest

import support
from kaldijud import InputError
from kaldijud.formats.aligner.dictionary import load_lexicons, read_lexicon
from kaldijud.formats.aligner.typed_text import read_typed_text
from kaldijud.models.lexicon import PauseProbabilities, Pronunciation
from kaldijud.models.phone_set import PhoneSet

PHONES = PhoneSet(dict(enumerate(["sil", "spn", "AH", "B", "K"], 1)), "sil", "spn")


def lexicon_of(tmp_path, content, phones=PHONES):
    (tmp_path / "dict").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_lexicon(tmp_path / "dict", phones, PauseProbabilities())


@pytest.mark.parametrize(
    "content",
    [
        "cub\tK AH B\ncub\tK B\n",
        "CUB K AH B\r\n\r\nCUB K B",
        "cub 1.0 K AH B\ncub 1.0 K B\n",
        ";;; CMUdict\nCUB  K AH1 B\nCUB(1)  K B\n",
        "cub K AH1 B # a comment\ncub(2) K B\n",
        "\ufeffcub k ah b\ncub k b\ncub k b\n",
        "cub\tK AH B\ncub\tK B\n".encode("utf-16"),
    ],
)
def test_every_layout_gives_the_same_lexicon(tmp_path, content):
    expected = {"cub": (Pronunciation((5, 3, 4)), Pronunciation((5, 4)))}
    assert lexicon_of(tmp_path, content).words == expected


def test_the_probability_columns_are_read(tmp_path):
    (found,) = lexicon_of(tmp_path, "cub\t0.99\t0.2\t1.5\t0.9\tK AH B").words["cub"]
    assert found == Pronunciation((5, 3, 4), 0.99, pause_after=0.2, after_pause=1.5, after_word=0.9)


def test_phones_take_their_position_in_the_word(tmp_path):
    names = ["sil", *(phone + tag for phone in "ab" for tag in ("_B", "_E", "_I", "_S"))]
    phones = PhoneSet(dict(enumerate(names, 1)), "sil", "sil")
    words = lexicon_of(tmp_path, "x a b a\ny b", phones).words
    found = [[phones.names[number] for number in own.phones] for (own,) in words.values()]
    assert found == [["a_B", "b_I", "a_E"], ["b_S"]]


def test_phones_that_the_model_lacks_draw_one_warning(tmp_path, caplog):
    lexicon = lexicon_of(tmp_path, "cub K AH B\ncub K UH B\nzoo Z UW\n")
    assert lexicon.words == {"cub": (Pronunciation((5, 3, 4)),)}
    (record,) = caplog.records
    assert "2 of 3 pronunciations are skipped" in record.message
    assert "UH Z UW" in record.message


@pytest.mark.parametrize(
    "content, cause",
    [
        ("", "has no pronunciations"),
        ("cub K AH B\nbuck\n", "dict:2: buck has no phones"),
        ("cub 7.5 K AH B\n", "not probabilities"),
        ("zoo Z UW\n", "no word in the model's phones"),
        (b"cub K AH B\0\n", "binary data"),
        (b"{\\rtf1 cub K AH B}", "rich text"),
    ],
)
def test_a_bad_dictionary_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        lexicon_of(tmp_path, content)


def test_too_many_pronunciations_are_refused(tmp_path):
    lines = [f"cub {' '.join(own)}\n" for own in product(["AH", "B", "K"], repeat=6)]
    assert len(lexicon_of(tmp_path, "".join(lines[:500])).words["cub"]) == 500
    with pytest.raises(InputError, match="dict:501: cub has over 500 pronunciations"):
        lexicon_of(tmp_path, "".join(lines))


def test_a_yaml_gives_each_speaker_a_dictionary(tmp_path):
    for name, content in {"a": "one T UW", "b": "one N AY N", "more": "ten T EH N"}.items():
        (tmp_path / f"{name}.dict").write_text(content)
    (path := tmp_path / "map.yaml").write_text("default: a.dict\n007: b.dict\nNO: nonnative\n")
    lexicons = load_lexicons(path, support.model("gmm"), extra=tmp_path / "more.dict")

    def said(speaker, word):
        lexicon = lexicons.of(speaker)
        return [" ".join(map(lexicon.phones.labels.get, p.phones)) for p in lexicon.words[word]]

    assert said("ana", "one") == ["T UW"]
    assert said("007", "one") == ["N AY N"]
    assert said("NO", "one") == ["T UW", "N AY N"]
    assert said("007", "ten") == ["T EH N"]
    path.write_text("ben: b.dict")
    with pytest.raises(InputError, match="no dictionary for ana"):
        load_lexicons(path, support.model("gmm")).of("ana")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_gives_the_same_text(tmp_path, encoding):
    (tmp_path / "a.lab").write_bytes("Café, don\u2019t\r\ngo".encode(encoding))
    assert read_typed_text(tmp_path / "a.lab") == "Café, don\u2019t\ngo"
