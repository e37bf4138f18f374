"""Explains why references cannot match a graph's words, which makes their WER meaningless."""

import logging
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial

from kaldijud.base.errors import printable

Transcripts = Mapping[str, Sequence[str]]

_log = logging.getLogger(__name__)
_ORDINARY_SHARE = 0.1  # of words may be out of vocabulary in a task that is set up well
_STRAY_SHARE = 0.002  # of words may be rare ones that merely look like a variant of another
_LEAST_CONFUSIONS = 3
_UNKNOWN = "are not in its vocabulary"
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_MARKUP = re.compile(r"<.*>|\[.*\]|\{.*\}|\(.*\)|\+\+.*\+\+")


def _without(categories: tuple[str, ...], word: str, filler: str = "") -> str:
    if word.isascii() and word.isalnum():
        return word
    return "".join(filler if unicodedata.category(c).startswith(categories) else c for c in word)


def _visible(word: str) -> str:
    return re.sub("[\u034f\u3164\ufe00-\ufe0f]", "", _without(("Cc", "Cf"), word))


def _decoded_once(word: str) -> str:
    """Undoes the reading of UTF-8 as a Western code page."""
    for code_page in () if word.isascii() else ("cp1252", "latin-1"):
        with suppress(UnicodeError):
            return word.encode(code_page).decode()
    return word


# Each is applied on top of those before it, to both sides, until a word matches.
_FOLDS: dict[str, Callable[[str], str]] = {
    "differ in encoding, as UTF-8 was encoded twice": _decoded_once,
    "differ by an invisible character": _visible,
    "differ in Unicode normal form": partial(unicodedata.normalize, "NFKD"),
    "differ in upper and lower case": str.casefold,
    "differ in punctuation": partial(_without, ("P", "S")),
    "differ in accents": partial(_without, ("Mn",)),
}


def warn_if_unmatchable(
    source: object, references: Transcripts, hypotheses: Transcripts, words: Collection[str]
) -> None:
    """Logs how many words of the references the graph's `words` cannot match, and why.

    The WER itself stays as compute-wer counts it.
    """
    counts = Counter(word for reference in references.values() for word in reference)
    if not counts:
        _log.warning("%s holds no words, so the WER means nothing. Add the transcripts.", source)
        return
    vocabulary, total = set(words), counts.total()
    causes = _causes([word for word in counts if word not in vocabulary], vocabulary)
    sizes = {cause: sum(counts[word] for word in found) for cause, found in causes.items()}
    if causes:
        reasons = [
            f"{sizes[cause]} {cause}, such as {_shown(max(found, key=counts.__getitem__))}"
            for cause, found in sorted(causes.items(), key=lambda item: -sizes[item[0]])
        ]
        unmatched = sum(sizes.values())
        message = f"{source}: {unmatched} of {total} words cannot match the graph's, and count as "
        message += f"errors: {'; '.join(reasons)}."
        if (
            unmatched > _ORDINARY_SHARE * total
            or unmatched - sizes.get(_UNKNOWN, 0) > _STRAY_SHARE * total
            or any(not word.isprintable() for found in causes.values() for word in found)
        ):
            remedy = "Write them as in words.txt, and check that it is the graph's own."
            _log.warning("%s %s", message, remedy)
        else:
            _log.info("%s", message)
    if swap := _steady_swap(references, hypotheses):
        message = "%s: most words steadily come out as others, such as %s as %s. "
        message += "The words.txt beside the graph is probably not its own."
        _log.warning(message, source, *map(_shown, swap))


def _shown(word: str) -> str:
    hidden = [c for c in word if (c.isspace() or not _visible(c)) and not _NOT_UTF8.match(c)]
    note = f" (with U+{ord(hidden[0]):04X})" if hidden else ""
    return f"'{printable(word[:40])}'{note}"


def _causes(unknown: list[str], vocabulary: set[str]) -> dict[str, list[str]]:
    causes = defaultdict(list)
    is_utf8 = not any(map(_NOT_UTF8.search, vocabulary))
    forms = {}
    for word in unknown:
        if cause := _plain_cause(word, is_utf8):
            causes[cause].append(word)
        else:
            forms[word] = word
    folded = vocabulary
    for cause, fold in _FOLDS.items():
        folded = set(map(fold, folded)) if forms else set()
        forms = {word: fold(form) for word, form in forms.items()}
        for word in [word for word, form in forms.items() if not form or form in folded]:
            causes[cause].append(word)
            del forms[word]
    for word in forms:
        is_joined = _is_joined(word, vocabulary)
        causes["are several words with no space between" if is_joined else _UNKNOWN].append(word)
    return causes


def _plain_cause(word: str, is_utf8: bool) -> str | None:
    """Returns any cause that shows in the word itself. `is_utf8` is about the vocabulary."""
    if "\ufffd" in word or (not word.isascii() and bool(_NOT_UTF8.search(word)) == is_utf8):
        return "are in another encoding than words.txt"
    if any(map(str.isspace, word)):
        return "hold a Unicode space, at which Kaldi does not split words"
    if word.isdecimal():
        return "are numbers in place of words (utils/int2sym.pl maps word numbers back)"
    if _MARKUP.fullmatch(word):
        return "are marks that the graph never gives"
    return None


def _is_joined(word: str, vocabulary: set[str]) -> bool:
    """Says whether it is several known words run together.

    They may be joined by punctuation or an invisible character, or by nothing in a script that has
    no spaces.
    """
    if all(unicodedata.east_asian_width(c) == "W" for c in word):
        ends = [0]
        for end in range(1, len(word) + 1):
            if any(word[start:end] in vocabulary for start in ends):
                ends.append(end)
        return ends[-1] == len(word)
    parts = _without(("P", "S", "C"), word.replace("'", "a"), " ")
    spans = [word[slice(*found.span())] for found in re.finditer(r"\S+", parts)]
    return len(spans) > 1 and vocabulary.issuperset(spans)


def _steady_swap(references: Transcripts, hypotheses: Transcripts) -> tuple[str, str] | None:
    """Returns a word and its usual substitute, if most words are swapped one for one.

    A words.txt from another graph does that, and noise does not.
    """
    pairs: Counter[tuple[str, str]] = Counter()
    for key, reference in references.items():
        if len(reference) == len(hypothesis := hypotheses.get(key, ())):
            pairs.update(zip(reference, hypothesis, strict=True))
    said, recognised = Counter[str](), Counter[str]()
    for (word, found), count in pairs.items():
        said[word] += count
        recognised[found] += count
    steady = [
        (word, found)
        for (word, found), count in pairs.most_common()
        if count >= _LEAST_CONFUSIONS and 3 * count > 2 * max(said[word], recognised[found])
    ]
    swaps = [(word, found) for word, found in steady if word.casefold() != found.casefold()]
    is_mostly_swapped = 2 * sum(pairs[pair] for pair in swaps) > sum(pairs[p] for p in steady)
    return swaps[0] if is_mostly_swapped and len(swaps) > 1 else None
