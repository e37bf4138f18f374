"""Finds the words in text that has no spaces, with the library that MFA uses for its language."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import accumulate, pairwise

from kaldijud.models.lexicon import Lexicon
from kaldijud.text.spelling import spelling_of

Tokeniser = Callable[[str], Iterable[str]]

_log = logging.getLogger(__name__)
# Thai, Lao, Myanmar, Khmer, kana and Han; and Hangul, whose particles MFA takes for words.
_UNSPACED = re.compile(
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uff66-\uff9f]"
)
_HANGUL = re.compile("[\u1100-\u11ff\uac00-\ud7af]")
_MAX_PIECES = 12  # in one listed word
_MAX_CHARACTERS = 4000  # at one call, which is within Sudachi's limit


def _japanese() -> Tokeniser:
    import sudachipy

    tokeniser = sudachipy.Dictionary(dict="core").create(mode=sudachipy.SplitMode.B)
    return lambda text: [morpheme.surface() for morpheme in tokeniser.tokenize(text)]


def _korean() -> Tokeniser:
    from mecab import MeCab

    tokeniser: Tokeniser = MeCab().morphs
    return tokeniser


def _chinese() -> Tokeniser:
    import spacy_pkuseg
    from hanziconv import HanziConv

    tokeniser = spacy_pkuseg.pkuseg()  # It knows only simplified characters, which map one to one.
    return lambda text: tokeniser.cut(HanziConv.toSimplified(text))


def _thai() -> Tokeniser:
    from pythainlp.tokenize import word_tokenize

    tokeniser: Tokeniser = word_tokenize
    return tokeniser


# By language code, which is also the name of the package's extra.
_LOADERS = {"ja": _japanese, "ko": _korean, "zh": _chinese, "th": _thai}


@cache
def _load(code: str) -> Tokeniser | None:
    try:
        return _LOADERS[code]()
    except ImportError:
        cause = f"is not installed. Install it with: pip install 'kaldijud[{code}]'"
    except OSError as error:  # pkuseg downloads its own model when it is first used.
        cause = f"cannot be loaded ({error})"
    message = "Text without spaces is divided by the dictionary alone, as the model's tokeniser %s"
    _log.warning(message, cause)
    return None


def divide(text: str, lexicon: Lexicon) -> list[int]:
    """The places at which to cut letters into words, with 0 and their length."""
    is_wanted = lexicon.tokeniser in _LOADERS and (_UNSPACED.search(text) or _HANGUL.search(text))
    if not is_wanted or not (tokenise := _load(lexicon.tokeniser)):
        return divide_by_dictionary(text, lexicon)
    blocks = (text[i : i + _MAX_CHARACTERS] for i in range(0, len(text), _MAX_CHARACTERS))
    cuts = [0, *accumulate(len(token) for block in blocks for token in tokenise(block) if token)]
    if cuts[-1] != len(text):
        return divide_by_dictionary(text, lexicon)
    if lexicon.tokeniser == "ja":  # MFA's words are stems with their endings, and so are listed.
        cuts = _fewest_words(text, cuts, lexicon)
    finer = set(cuts)
    for start, end in pairwise(cuts):
        inner = _fewest_words(text, range(start, end + 1), lexicon)
        if all(spelling_of(text[a:b]) in lexicon.words for a, b in pairwise(inner)):
            finer.update(inner)
    return sorted(finer)


def divide_by_dictionary(text: str, lexicon: Lexicon) -> list[int]:
    """As `divide`, into the fewest listed words. Text in a script that has spaces stays whole."""
    if not (_UNSPACED.search(text) or _HANGUL.search(text)):
        return [0, len(text)]
    cuts = _fewest_words(text, range(len(text) + 1), lexicon)
    listed = [spelling_of(text[a:b]) in lexicon.words for a, b in pairwise(cuts)]
    if not all(listed) and not _UNSPACED.search(text):
        return [0, len(text)]
    inner = [cut for cut, pair in zip(cuts[1:], pairwise(listed), strict=False) if any(pair)]
    return [0, *inner, len(text)]


def _fewest_words(text: str, cuts: Sequence[int], lexicon: Lexicon) -> list[int]:
    """The subset of the cuts that leaves the fewest characters unlisted, then the fewest words."""
    best = [(0, 0, 0)]  # up to each cut: those two counts, and the number of the cut before
    for last in range(1, len(cuts)):
        unlisted, words, _ = best[last - 1]
        options = [(unlisted + cuts[last] - cuts[last - 1], words + 1, last - 1)]
        for first in range(max(last - _MAX_PIECES, 0), last):
            if spelling_of(text[cuts[first] : cuts[last]]) in lexicon.words:
                options.append((best[first][0], best[first][1] + 1, first))
        best.append(min(options))
    chosen = [len(cuts) - 1]
    while chosen[-1]:
        chosen.append(best[chosen[-1]][2])
    return [cuts[number] for number in reversed(chosen)]
