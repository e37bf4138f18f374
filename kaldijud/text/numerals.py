"""The usual readings of numerals, years, ordinals, amounts and signs.

Numbers are spelt by the rules of Unicode's CLDR, through unicode-rbnf.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import product
from typing import TYPE_CHECKING

from kaldijud.text.number_words import CURRENCIES, LANGUAGE_CODES, SIGNS, sign_words

if TYPE_CHECKING:
    from unicode_rbnf import RbnfEngine

_ORDINAL_ENDING = r"st|nd|rd|th|\.?[oa]|e|er|re|ère|ème|ste|de|te|:[ae]|-[\u0430-\u044f]{1,3}"
_AMOUNT = re.compile(
    rf"(?P<before>[{CURRENCIES}#]?)(?P<number>\d+(?:[.,']\d+)*)"
    rf"(?:(?P<ordinal>{_ORDINAL_ENDING})|(?P<plural>'?s)|(?P<after>[{CURRENCIES}%°]))?"
)
_TIME = re.compile(r"([012]?\d):([0-5]\d)")
_FRACTION = re.compile(r"(\d)[/\u2044]([2-9]|10)")
_GROUPED = re.compile(r"(\d{1,3}([.,'])(?:\d{2,3}\2)*\d{3})(?:(?!\2)[.,](\d+))?")
_MAX_DIGITS = 15  # A longer number is only read digit by digit,
_MAX_LENGTH = 30  # and one that is longer than this is not read.
_LAST_DAY = 31  # Up to it, a bare number may be a date, which is read as an ordinal.


def may_be_numeral(typed: str) -> bool:
    """A quick test, which passes everything that has readings."""
    return typed in SIGNS or (len(typed) <= _MAX_LENGTH and any(map(str.isdecimal, typed[:2])))


def code_of(language: str) -> str | None:
    """CLDR's code for a language's code or English name, if there are rules for its numbers."""
    from unicode_rbnf import RbnfEngine

    code = LANGUAGE_CODES.get(language.lower(), language.replace("-", "_"))
    known = RbnfEngine.get_supported_languages()
    return next((own for own in (code, code.partition("_")[0].lower()) if own in known), None)


def infer_language(is_listed: Callable[[str], bool]) -> str | None:
    """The language that has the most of its words for one to ten listed, if that is most."""
    from unicode_rbnf import RbnfEngine

    counts = {}
    for code in dict.fromkeys([*LANGUAGE_CODES.values(), *RbnfEngine.get_supported_languages()]):
        counts[code] = sum(any(map(is_listed, _spelt(n, code, "CARDINAL"))) for n in range(1, 11))
        if counts[code] == 10:
            break
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] > 5 else None


def readings(typed: str, language: str) -> list[str]:
    """The ways to say it, the more usual first. There are none if it is no numeral or sign."""
    return list(dict.fromkeys(_readings(typed.lower(), language)))


def _readings(typed: str, language: str) -> Iterator[str]:
    if typed.startswith("-"):  # which may also be a dash
        yield from _phrases([*sign_words("\u2212", language), ""], readings(typed[1:], language))
    elif typed.startswith("."):
        yield from _readings(f"0{typed}", language)
    elif match := _AMOUNT.fullmatch(typed):
        for whole, decimals in _values(match["number"]):
            yield from _amount(match, whole, decimals, language)
    elif match := _TIME.fullmatch(typed):
        hours = _spelt(int(match[1]), language, "CARDINAL")
        minutes = _integer(match[2], language) if int(match[2]) else [""]
        yield from _phrases(hours, ["", *sign_words(":", language)], minutes)
    elif (match := _FRACTION.fullmatch(typed)) and int(match[1]) < int(match[2]):
        above, below = int(match[1]), int(match[2])
        parts = _spelt(below, language, "ORDINAL")
        counts = _spelt(above, language, "CARDINAL")
        if language.startswith("en"):
            parts = {2: ["half"], 4: ["quarter", *parts]}.get(below, parts)
            parts = [part + "s" * (above > 1) for part in parts]
            counts = [*counts, "a", "and a", ""] if above == 1 else counts
        yield from _phrases(counts, parts)
        yield from _phrases(counts[:1], _spelt(below, language, "CARDINAL"))
    else:
        yield from sign_words(typed, language)


def _values(number: str) -> Iterator[tuple[str, str]]:
    """The digits before and after the point. `1,500` and `1.500` may each be either of two."""
    if match := _GROUPED.fullmatch(number):
        yield re.sub(r"\D", "", match[1]), match[3] or ""
    if match := re.fullmatch(r"(\d+)(?:[.,](\d+))?", number):
        yield match[1], match[2] or ""


def _amount(match: re.Match[str], whole: str, decimals: str, language: str) -> Iterator[str]:
    if match["ordinal"]:
        yield from () if decimals else _spelt(int(whole), language, "ORDINAL")
        return
    numbers = _decimal(whole, decimals, language) if decimals else _integer(whole, language)
    sign = match["before"] or match["after"]
    if match["plural"]:
        if language.startswith("en"):
            yield from (re.sub("y$", "ie", re.sub("x$", "xe", own)) + "s" for own in numbers)
    elif not sign:
        yield from numbers
        if not decimals and 0 < int(whole) <= _LAST_DAY:
            yield from _spelt(int(whole), language, "ORDINAL")
    elif units := sign_words(sign, language):
        yield from _phrases(units, numbers) if sign == "#" else _phrases(numbers, units)
        if sign in CURRENCIES:
            yield from numbers  # as in `$5 million`
            if len(decimals) == 2:
                yield from _price(int(whole), int(decimals), sign, language)


def _price(whole: int, cents: int, sign: str, language: str) -> Iterator[str]:
    major, minor = (_spelt(number, language, "CARDINAL")[:2] for number in (whole, cents))
    units = sign_words(sign, language)
    coins = sign_words("p" if sign == "£" else "¢", language)
    if not cents:
        yield from _phrases(major, units)
    elif not whole:
        yield from _phrases(minor, coins)
    else:
        yield from _phrases(major, ["", *units], minor)
        yield from _phrases(major, units, ["", *sign_words("&", language)], minor, coins)


def _integer(digits: str, language: str) -> list[str]:
    number, is_english = int(digits), language.startswith("en")
    found = _spelt(number, language, "CARDINAL")
    if len(digits) == 4:
        found = [*_spelt(number, language, "YEAR"), *found]
    if is_english:
        found += [re.sub("^one (?=hundred|thousand|.illion)", "a ", own) for own in found]
        if len(digits) in (3, 4) and digits[0] != "0" and number % 100:  # twenty oh five
            found += _phrases(*(_integer(half, language) for half in (digits[:-2], digits[-2:])))
    if digits == "000":  # as in 10 000
        found += [re.split("[ \u00ad]", own)[-1] for own in _spelt(1000, language, "CARDINAL")]
    if len(digits) > 2 or int(digits[0]) == 0:
        found += _digit_by_digit(digits, language)
    return found


def _decimal(whole: str, decimals: str, language: str) -> list[str]:
    wholes = _spelt(int(whole), language, "CARDINAL")[:2]
    if not int(whole) and language.startswith("en"):
        wholes = [*wholes, "oh", "nought", ""]
    # The word for the point is what the rules put between the digits of 5.5.
    five = _spelt(5, language, "CARDINAL")[:1]
    points = [own.replace(f, " ") for own in _spelt("5.5", language, "CARDINAL")[:1] for f in five]
    after = _digit_by_digit(decimals, language)
    if len(decimals) == 2:
        after += _spelt(int(decimals), language, "CARDINAL")[:1]
    return [*_phrases(wholes, points, after), *_phrases(wholes[:1], after[-1:])]


def _digit_by_digit(digits: str, language: str) -> list[str]:
    spoken = " ".join(word for d in digits for word in _spelt(int(d), language, "CARDINAL")[:1])
    return [spoken, spoken.replace("zero", "oh")] if language.startswith("en") else [spoken]


def _phrases(*slots: list[str]) -> Iterator[str]:
    return (" ".join(" ".join(words).split()) for words in product(*slots))


@cache
def _engine(language: str) -> RbnfEngine:
    from unicode_rbnf import RbnfEngine

    return RbnfEngine.for_language(language)


def _spelt(number: int | str, language: str, purpose: str) -> list[str]:
    """The number in each gender and case that the rules have, with soft hyphens in compounds."""
    from unicode_rbnf import FormatPurpose
    from unicode_rbnf.engine import RbnfError

    engine, found = _engine(language), []
    for name, rules in engine.rulesets.items():
        is_wanted = FormatPurpose.from_ruleset_name(name).name == purpose and not rules.is_private
        if is_wanted and not re.search("financial|days", name) and len(str(number)) <= _MAX_DIGITS:
            with suppress(RbnfError, RecursionError):
                found.append("".join(engine.iter_format_number(number, name)).replace(",", ""))
    return list(dict.fromkeys(found))
