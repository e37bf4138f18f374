import pytest

from kaldijud.search.vocabulary import warn_if_unmatchable

WORDS = ["ONE", "TWO", "SIX", "CAF\u00c9", "IT'S", "\u4e00", "\u4e8c\u5341"]


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("ONE\u00a0TWO", "U+00A0"),
        ("ONE\u3000TWO", "Unicode space"),
        ("ONE\u200b", "invisible character"),
        ("\u200f", "invisible character"),
        ("ONE\u200bTWO", "no space between"),
        ("IT'S,TWO", "no space between"),
        ("\u4e8c\u5341\u4e00", "no space between"),
        ("One", "case"),
        ("CAFE\u0301", "normal form"),
        ("\uff2f\uff2e\uff25", "normal form"),
        ("CAF\udcc9", "another encoding"),
        ("CAF\u00c3\u2030", "encoded twice"),
        ("CAFE", "accents"),
        ("TWO.", "punctuation"),
        ("IT\u2019S", "punctuation"),
        ("6", "int2sym"),
        ("</s>", "marks"),
        ("ELEVEN", "not in its vocabulary"),
    ],
)
def test_the_cause_is_named(caplog, word, cause):
    warn_if_unmatchable("text", {"a": ["SIX", word]}, {}, WORDS)
    (record,) = caplog.records
    assert record.levelname == "WARNING"
    assert "1 of 2 words" in record.message
    assert cause in record.message


def test_a_few_rare_words_are_ordinary(caplog):
    references = {"a": WORDS * 5 + ["ELEVEN"]}
    warn_if_unmatchable("text", references, references, WORDS)
    assert "WARNING" not in caplog.text


def test_references_without_words(caplog):
    warn_if_unmatchable("text", {"a": []}, {"a": ["ONE"]}, WORDS)
    assert "holds no words" in caplog.text


@pytest.mark.parametrize(
    ("heard", "is_said"), [(["TWO", "SIX", "ONE"], True), (["ONE"] * 3, False)]
)
def test_words_that_are_swapped_one_for_one(caplog, heard, is_said):
    warn_if_unmatchable("text", {"a": WORDS[:3] * 4}, {"a": heard * 4}, WORDS)
    assert ("not its own" in caplog.text) == is_said
