"""A `Stream` for each speaker, against the decode of the same audio as files."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np
import soundfile

import kaldijud
from benchmarks.report import Target, figure, ratio, table
from benchmarks.setting import Setting
from benchmarks.tasks import ACOUSTIC_SCALE, Speech
from kaldijud.base.kernel_types import Floats
from kaldijud.formats.files import text
from kaldijud.search.word_errors import WordErrors

_CONDITIONS = ("noise", "voices", "room", "room_noise")
_UNCOUNTED_SECONDS, _BLOCKS_A_SECOND = 20, 10


def run(setting: Setting) -> Iterator[Target]:
    task, rows, longest = setting.large_task, [], 0.0
    folder, model = task.model(task.best_kind), task.load(task.best_kind)
    recogniser = kaldijud.Recogniser(model, folder / "graph", kaldijud.Options(acwt=ACOUSTIC_SCALE))
    for condition in _CONDITIONS:
        speech, total = task.speech(condition), Counter[str]()
        for speaker in speech.speakers:
            counts, block = measure(recogniser, speech, speaker)
            total.update(counts)
            longest = max(longest, block)
        rates = (ratio(100 * total[name], total["words"] or None) for name in ("offline", "live"))
        cost = total["milliseconds"] / 1000 / speech.seconds
        rows.append([f"`{condition}`", *map(figure, (*rates, cost))])
        if total["offline"]:
            work = f"A `Stream`'s errors / offline, `{condition}`"
            yield Target.of(work, total["live"], total["offline"], "errors", at_most=1.25)
    caption = f"{task.name}: WER in % after each speaker's first {_UNCOUNTED_SECONDS} s."
    table(caption, ["Condition", "Offline", "`Stream`", "Its CPU / audio"], rows)
    yield Target.of("A `Stream`'s slowest block / its length", 1e3 * longest, 100, "ms", at_most=1)


def measure(
    recogniser: kaldijud.Recogniser, speech: Speech, speaker: str
) -> tuple[Mapping[str, int], float]:
    """Returns the speaker's counts, and the most CPU seconds that a block took of its caller."""
    files = dict(zip(speech.speaker_of, speech.files, strict=True))
    keys = [key for key, own in speech.speaker_of.items() if own == speaker]
    sounds, (rate, *_) = zip(*(soundfile.read(files[key]) for key in keys), strict=True)
    starts = np.cumsum([0, *map(len, sounds)]) / rate
    first = min(int(np.searchsorted(starts, _UNCOUNTED_SECONDS)), len(keys))
    references = text.read_transcripts(speech.path / "text")
    said = [word for key in keys[first:] for word in references[key]]

    offline = recogniser.recognise_speaker([kaldijud.Audio(sound, rate) for sound in sounds])
    before = time.process_time()
    results, longest = _streamed(recogniser.stream(), np.concatenate(sounds), rate)
    counts = {"words": len(said), "milliseconds": round(1000 * (time.process_time() - before))}
    timed = (word for result in results for word in result.times)
    for name, words in {
        "offline": [word for result in offline[first:] for word in result.words],
        "live": [word.label for word in timed if (word.start + word.end) / 2 > starts[first]],
    }.items():
        counts[name] = WordErrors.count({speaker: said}, {speaker: words}).errors
    return counts, longest


def _streamed(
    stream: kaldijud.Stream, samples: Floats, rate: int
) -> tuple[list[kaldijud.Recognition], float]:
    longest, size = 0.0, rate // _BLOCKS_A_SECOND
    for first in range(0, len(samples), size):
        before = time.thread_time()
        stream.accept_samples(samples[first : first + size], rate)
        stream.partial()
        longest = max(longest, time.thread_time() - before)
    stream.finish()
    return stream.results(), longest
