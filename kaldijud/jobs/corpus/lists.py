"""The files that list all of a corpus's words, phones, recordings and problems."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from kaldijud.alignment.result import Alignment
from kaldijud.formats.aligner import outputs
from kaldijud.formats.aligner.corpus import Corpus
from kaldijud.formats.data.ctm import ctm_lines
from kaldijud.formats.files import text
from kaldijud.jobs.corpus.batches import Finished
from kaldijud.models.intervals import Interval
from kaldijud.models.lexicon import Lexicon
from kaldijud.models.transcript import FAILED, PASSED_OVER, AlignedRecording, Note, TimedWord
from kaldijud.text import unlisted

WORDS_CTM, PHONES_CTM, REVIEW = "words.ctm", "phones.ctm", "review.csv"
OOVS, GUESSES = "oovs.txt", "guesses.dict"
WORD_COLUMNS = ("recording", "speaker", "start", "end", "word", "position", "confidence")
_TABLES = {
    "recordings.csv": (
        *("recording", "speakers", "duration", "utterances", "failed", "words", "unknown_words"),
        *("snr", "reverberation_time", "fit", "worst_fit", "words_not_said", "seconds_not_typed"),
    ),
    "words.csv": WORD_COLUMNS,
    REVIEW: ("recording", *Note._fields),
}
NAMES = (WORDS_CTM, PHONES_CTM, *_TABLES, OOVS, GUESSES)
_EXAMPLES = 5
_log = logging.getLogger(__name__)


def lines_of(done: Finished[Alignment], aligned: AlignedRecording) -> dict[str, str]:
    """A recording's part of each list, as text: a large corpus's rows would fill the memory."""
    key = done.recording.key
    phones = (phone for utterance in aligned.utterances for phone in utterance.phones or ())
    tables: list[Iterable[Sequence[object]]] = [
        [_summary(done, aligned)],
        (word_row(key, word) for word in aligned.words),
        ((key, *note) for note in aligned.notes),
    ]
    return {
        WORDS_CTM: "\n".join(ctm_lines(key, (Interval(*word[:3]) for word in aligned.words))),
        PHONES_CTM: "\n".join(ctm_lines(key, phones)),
        **{name: outputs.csv_text(rows) for name, rows in zip(_TABLES, tables, strict=True)},
    }


def word_row(key: str, word: TimedWord) -> tuple[object, ...]:
    return key, word.speaker, word.start, word.end, word.word, word.position, word.confidence


def write_lists(out_dir: Path, corpus: Corpus, lines: Mapping[str, Mapping[str, str]]) -> None:
    """`lines` has what `lines_of` gave for each recording."""
    for name in (WORDS_CTM, PHONES_CTM):
        blocks = (lines[key][name] for key in sorted(lines, key=text.encode))
        text.write_lines(out_dir / name, filter(None, blocks))
    unused = [(error.source, *Note(FAILED, text=error.cause)) for error in corpus.faults]
    unused += [
        (str(file), *Note(PASSED_OVER, text=why)) for file, why in corpus.passed_over.items()
    ]
    for name, columns in _TABLES.items():
        head = outputs.csv_text([columns, *(unused if name == REVIEW else ())])
        rows = (lines[recording.key][name] for recording in corpus.recordings)
        text.write_lines(out_dir / name, filter(None, [head, *rows]))


def write_unknown_words(out_dir: Path, counts: Counter[tuple[str, Lexicon | None]]) -> None:
    """Lists the words that each lexicon lacks, the most frequent first, and any guesses at them."""
    totals: Counter[str] = Counter()
    guesses: dict[str, list[str]] = {}
    for (word, lexicon), count in counts.items():
        totals[word] += count
        if lexicon:
            labels = lexicon.phones.labels
            guesses[word] = [
                f"{word}\t{own.probability:.2f}\t{' '.join(labels[p] for p in own.phones)}"
                for own in unlisted.guess(word, lexicon)
            ]
    ranked = sorted(totals, key=lambda word: (-totals[word], word))
    text.write_lines(out_dir / OOVS, ranked)
    if guesses:
        text.write_lines(out_dir / GUESSES, (e for word in ranked for e in guesses.get(word, ())))
        message = "%d words are not in the dictionary, and are aligned by the guesses in %s"
        _log.warning(message, len(guesses), out_dir / GUESSES)
    if noises := [word for word in ranked if word not in guesses]:
        message = "%d words are not in the dictionary, and are aligned as spoken noise: %s. See %s"
        examples = " ".join(word[:40] for word in noises[:_EXAMPLES])
        _log.warning(
            message, len(noises), examples + " ..." * (len(noises) > _EXAMPLES), out_dir / OOVS
        )


def _summary(done: Finished[Alignment], whole: AlignedRecording) -> list[object]:
    passages, aligned = done.recording.passages, [own for _, own in done.results]
    lengths = [own.words[-1].end - own.words[0].start if own.words else 0.01 for own in aligned]
    return [
        done.recording.key,
        "; ".join(done.recording.speakers),
        done.duration,
        len(passages),
        len(passages) - len(aligned),
        len(whole.words),
        sum(len(own.unknown_words) for own in aligned),
        _mean([own.snr for own in aligned], lengths, 1),
        _mean([own.reverberation_time for own in aligned], lengths, 2),
        _mean([own.fit for own in aligned], lengths, 2),
        min((round(own.fit, 2) for own in aligned), default=None),
        sum(len(own.unspoken) for own in aligned),
        round(whole.seconds_not_typed, 2),
    ]


def _mean(values: Sequence[float | None], weights: Sequence[float], places: int) -> float | None:
    known = [(v, weight) for v, weight in zip(values, weights, strict=True) if v is not None]
    total = sum(weight for _, weight in known)
    return round(sum(value * weight for value, weight in known) / total, places) if known else None
