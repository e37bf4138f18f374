"""Whole decodes from audio, beside stock Kaldi's one uncompensated pass."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks import stock_kaldi
from benchmarks.measure import Usage
from benchmarks.report import Target, figure, table
from benchmarks.setting import Setting
from benchmarks.tasks import Speech, Task

_THREE_PASSES = ("--noise-init=edges", "--noise-estimation=supervised", "--passes=3")
_STEADY_ONLY = ("--no-reverberation", "--no-noise-tracking")
_HEADER = ["System", "CPU, s", "CPU / audio", "Peak memory, MB", "WER, %"]
_FASTER, _LATTICE = "`gmm-decode-faster`", "Kaldi's lattice pass"


def _row(system: str, usage: Usage | None, speech: Speech) -> list[str]:
    if usage is None:
        return [system, *"----"]
    figures = (usage.cpu, usage.cpu / speech.seconds, usage.megabytes)
    return [system, *map(figure, figures), usage.output.split()[1]]


def _against(work: str, ours: Usage, kaldi: Usage | None, at_most: float) -> Target:
    return Target.of(work, ours.cpu, kaldi.cpu if kaldi else None, "s", at_most=at_most)


def an4(setting: Setting) -> Iterator[Target]:
    task = setting.small_task
    speech, gmm, sgmm = task.speech("noise"), task.models["GMM"], task.models["SGMM"]
    faster = stock_kaldi.recognise(task, "GMM", speech, makes_lattices=False)
    lattice = {k: stock_kaldi.recognise(task, k, speech, makes_lattices=True) for k in task.models}
    rows = [_row(f"`{gmm}`, {_FASTER}", faster, speech)]
    rows += [_row(f"`{task.models[k]}`, {_LATTICE}", usage, speech) for k, usage in lattice.items()]
    vts, jud = ("--method=vts", "--alpha=1"), ("--method=jud", "--alpha=2.5")
    for system, kind, options, baseline, limit in (
        (f"`{gmm}`, default", "GMM", (), _FASTER, 0.6),
        (f"`{sgmm}`, default", "SGMM", (), _LATTICE, 0.33),
        (f"`{gmm}`, three passes of VTS", "GMM", (*vts, *_THREE_PASSES), _LATTICE, 0.5),
        (f"`{sgmm}`, three passes of JUD", "SGMM", (*jud, *_THREE_PASSES), _LATTICE, 0.33),
    ):
        usage = task.decode(kind, speech, options)
        rows.append(_row(system, usage, speech))
        kaldi = faster if baseline == _FASTER else lattice[kind]
        yield _against(f"{task.name}, {system} / {baseline}", usage, kaldi, limit)
    table(f"{task.describe('noise')}.", _HEADER, rows)


def libri(setting: Setting) -> Iterator[Target]:
    task = setting.large_task
    speech = task.speech("noise")
    faster = stock_kaldi.recognise(task, "GMM", speech, makes_lattices=False)
    rows = [_row(f"`{task.models['GMM']}`, {_FASTER}", faster, speech)]
    for kind, limit in (("GMM", 0.18), ("SAT", 0.25)):
        if kind in task.models:
            usage, system = task.decode(kind, speech), f"`{task.models[kind]}`, default"
            rows.append(_row(system, usage, speech))
            yield _against(f"{task.name}, {system} / {_FASTER}", usage, faster, limit)
            work = f"{task.name}, {system}: peak memory / 400 MB"
            yield Target.of(work, usage.megabytes, 400, "MB", at_most=1)
    table(f"{task.describe('noise')}.", _HEADER, rows)


def _half(task: Task, condition: str) -> Speech:
    speech = task.speech(condition)
    kept = speech.speakers[::2]
    return speech.relabelled({key: own for key, own in speech.speaker_of.items() if own in kept})


def conditions(setting: Setting) -> Iterator[Target]:
    """What the work on rooms and on moving noise costs, with and without a need for it."""
    task, rows = setting.large_task, []
    for condition in ("clean", "noise", "voices", "room"):
        speech, name = _half(task, condition), f"{task.name}, `{condition}`"
        usage = task.decode("GMM", speech)
        rows.append(_row(f"`{condition}`, default", usage, speech))
        if condition in ("clean", "noise"):
            steady = task.decode("GMM", speech, _STEADY_ONLY)
            rows.append(_row(f"`{condition}`, steady noise only", steady, speech))
            yield _against(
                f"{name}: default / steady noise only",
                usage,
                steady,
                1.15,
            )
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
