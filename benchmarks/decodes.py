"""What rooms, moving noise and a second job do to the time of a whole decode."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.measure import Usage
from benchmarks.report import Target, figure, table
from benchmarks.setting import Setting
from benchmarks.tasks import Speech

_STEADY_ONLY = ("--no-reverberation", "--no-noise-tracking")
_HEADER = ["System", "CPU, s", "CPU / audio", "Peak memory, MB", "WER, %"]


def _row(system: str, usage: Usage, speech: Speech) -> list[str]:
    figures = (usage.cpu, usage.cpu / speech.seconds, usage.megabytes)
    return [system, *map(figure, figures), usage.output.split()[1]]


def conditions(setting: Setting) -> Iterator[Target]:
    """What the work on rooms and on moving noise costs, with and without a need for it."""
    task, rows = setting.large_task, []
    for condition in ("clean", "noise", "voices", "room"):
        whole, name = task.speech(condition), f"{task.name}, `{condition}`"
        speech = whole.of_speakers(whole.speakers[::2])
        usage = task.decode("GMM", speech)
        rows.append(_row(f"`{condition}`, default", usage, speech))
        if condition in ("clean", "noise"):
            steady = task.decode("GMM", speech, _STEADY_ONLY)
            rows.append(_row(f"`{condition}`, steady noise only", steady, speech))
            work = f"{name}: default / steady noise only"
            yield Target.of(work, usage.cpu, steady.cpu, "s", at_most=1.15)
        else:
            work = f"{name}: CPU beyond that of steady noise / audio"
            yield Target.of(work, usage.cpu - steady.cpu, speech.seconds, "s", at_most=0.1)
    table(f"Every other speaker of {task.describe('noise')}, and its other copies.", _HEADER, rows)


def jobs(setting: Setting) -> Iterator[Target]:
    task, rows = setting.large_task, []
    whole = task.speech("noise")
    last = whole.speakers[-1]
    for name, speaker_of in (
        ("unequal speakers", {k: s if s == last else "rest" for k, s in whole.speaker_of.items()}),
        ("a single speaker", dict.fromkeys(whole.speaker_of, "all")),
    ):
        speech, results = whole.relabelled(speaker_of), []
        for count in (1, 2):
            usage = task.decode("GMM", speech, [f"--nj={count}"])
            results.append((usage.wall, (task.scratch / "decode/words.ctm").read_bytes()))
            rows.append([name, str(count), figure(usage.wall), figure(usage.cpu)])
        (one, words), (two, same_words) = results
        if words != same_words:
            raise AssertionError("the words or their times depend on --nj")
        work = f"{task.name}, {name}: wall time of one job / of two"
        yield Target.of(work, one, two, "s", at_least=1.8)
    caption = (
        f"{task.describe('noise')}. All speakers but the last are labelled as one, and then all."
    )
    table(caption, ["Data", "`--nj`", "Wall, s", "CPU, s"], rows)
