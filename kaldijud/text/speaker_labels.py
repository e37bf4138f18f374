"""Finds labels such as `INTERVIEWER:`, which name a speaker and are not spoken."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

_STAMP = r"[\[(]?\d\d?(?::\d\d){1,2}(?:[.,]\d+)?[\])]?"
_NAME = r"[^\W\d_][\w.'\u2019\u0300-\u0dff-]{0,30}(?: #?[\w.'\u2019\u0300-\u0dff-]{1,30}){0,3}"
# Around the name may be a dash or chevrons, a time stamp, emphasis, and a remark in brackets.
_LABEL = re.compile(
    rf"^[ \t>\u2013\u2014*_-]{{0,9}}(?:{_STAMP}[ \t]{{1,9}})?[*_\[]{{0,2}}(?P<name>{_NAME})"
    r"(?: ?[\[(][^\n\])]{1,30}[\])])?[*_\]]{0,2} ?(?::[*_]{0,2}(?=\s|$|[A-Z][a-z])|\uff1a)",
    re.MULTILINE,
)


class Speech(NamedTuple):
    speaker: str | None  # None where there is no label
    typed: str  # with the label
    text: str


def find_speakers(texts: Sequence[str], is_listed: Callable[[str], bool]) -> set[str]:
    """The names that label lines of a transcript, whose parts are `texts`.

    `She said:` and `Note:` are speech, and so is a listed word that ends in a colon.
    """
    counts = Counter(match["name"] for text in texts for match in _LABEL.finditer(text))
    starts_labelled = any(_LABEL.match(text.lstrip()) for text in texts[:1])
    is_dialogue = starts_labelled and counts.total() > 1
    is_all_capitals = all(text == text.upper() for text in texts)

    def is_name(name: str) -> bool:
        words = name.split()
        is_capitalised = not any(word[0].islower() for word in (words[0], words[-1]))
        if is_listed(f"{words[-1]}:") or not (is_capitalised or (is_dialogue and len(words) == 1)):
            return False
        if is_dialogue or counts[name] > 1 or (name.isupper() and not is_all_capitals):
            return True
        return starts_labelled and (len(words) == 1 if name.isupper() else not is_listed(words[0]))

    return set(filter(is_name, counts))


def split_at_labels(text: str, speakers: set[str]) -> Iterator[Speech]:
    """Divides text where a line starts with a speaker's label, or a label in capitals comes."""
    labels = {m.end(): m for m in _LABEL.finditer(text) if m["name"] in speakers}
    if capitals := "|".join(re.escape(name) for name in sorted(speakers) if name.isupper()):
        inline = re.finditer(rf"(?<=\s)(?P<name>{capitals}):(?=\s)", text)
        labels = {match.end(): match for match in inline} | labels
    speaker, start, spoken = None, 0, 0
    for end, label in sorted(labels.items()):
        yield Speech(
            speaker, text[start : label.start()].strip(), text[spoken : label.start()].strip()
        )
        speaker, start, spoken = label["name"], label.start(), end
    yield Speech(speaker, text[start:].strip(), text[spoken:].strip())
