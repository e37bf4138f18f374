"""Whole runs beside stock Kaldi's one uncompensated pass and MFA, and at ten times the size."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

from benchmarks import mfa, stock_kaldi
from benchmarks.graphs import tenfold_graph
from benchmarks.measure import Usage
from benchmarks.report import Target, figure, table
from benchmarks.setting import Setting
from benchmarks.tasks import Speech, Task

_THREE_PASSES = ("--noise-init=edges", "--noise-estimation=supervised", "--passes=3")
_VTS, _JUD = ("--method=vts", "--alpha=1"), ("--method=jud", "--alpha=2.5")


class Work(NamedTuple):
    task: Task
    condition: str
    kind: str  # of model
    at_most: float  # times the peer's CPU
    options: tuple[str, ...] = ()
    from_features: bool = False
    aligns: bool = False

    @property
    def name(self) -> str:
        command = " ".join(["align" if self.aligns else "decode", *self.options])
        source = " from features" * self.from_features
        model = self.task.models[self.kind]
        return f"{self.task.name} `{self.condition}`{source}, `{model}`, `{command}`"

    def given(self, speech: Speech) -> Speech:
        return _with_features(self.task, speech) if self.from_features else speech

    def run(self, speech: Speech) -> Usage:
        if self.aligns:
            return self.task.align(self.kind, speech)
        return self.task.decode(self.kind, self.given(speech), self.options)

    def run_with_tenfold_graph(self, speech: Speech) -> Usage:
        """An aligner's graph is its transcript, so for it the utterances are joined in one."""
        if self.aligns:
            return self.run(speech.joined())
        graph = tenfold_graph(self.task, self.kind)
        return self.task.decode(self.kind, self.given(speech), self.options, graph)


@cache
def _with_features(task: Task, speech: Speech) -> Speech:
    return task.with_features(speech)


@cache
def _decode_faster(task: Task, speech: Speech) -> Usage | None:
    return stock_kaldi.recognise(task, "GMM", speech, makes_lattices=False)


def _lattice_pass(kind: str, task: Task, speech: Speech) -> Usage | None:
    return stock_kaldi.recognise(task, kind, speech, makes_lattices=True)


def _large_decodes(setting: Setting) -> list[Work]:
    task = setting.large_task
    kinds = dict.fromkeys(["GMM", task.best_kind])
    in_noise = [Work(task, "noise", kind, 0.1) for kind in kinds]
    return [*in_noise, Work(task, "room_noise", task.best_kind, 0.15)]


def _small_decodes(setting: Setting) -> list[Work]:
    rows = ("GMM", 0.5, ()), ("SGMM", 1.2, ()), ("SGMM", 0.8, ("--paper=lu2013",))
    return [Work(setting.small_task, "noise", *row)._replace(from_features=True) for row in rows]


def _alignments(setting: Setting) -> list[Work]:
    task, limits = setting.large_task, {"clean": 0.5, "noise": 0.5, "room_noise": 1.0}
    return [Work(task, name, task.best_kind, limits[name], aligns=True) for name in limits]


def _compare(
    works: Sequence[Work], peer: str, run_peer: Callable[[Task, Speech], Usage | None]
) -> Iterator[Target]:
    rows = []
    for work in works:
        speech = work.task.speech(work.condition)
        ours, theirs = work.run(speech), run_peer(work.task, work.given(speech))
        rows.append([work.name, figure(speech.seconds)])
        for usage in ours, theirs:
            errors = usage.output.split()[1] if usage and not work.aligns else "-"
            rows[-1] += [*map(figure, (usage.cpu, usage.megabytes)), errors] if usage else "---"
        seconds = ours.cpu, theirs.cpu if theirs else None
        yield Target.of(f"{work.name} / {peer}", *seconds, "s", at_most=work.at_most)
        yield Target.of(f"{work.name}: peak memory / 400 MB", ours.megabytes, 400, "MB", at_most=1)
    figures = ["CPU, s", "Peak memory, MB", "WER, %"]
    table(f"Our figures, and then those of {peer}.", ["Work", "Audio, s", *figures * 2], rows)


def libri(setting: Setting) -> Iterator[Target]:
    return _compare(_large_decodes(setting), "`gmm-decode-faster`", _decode_faster)


def an4(setting: Setting) -> Iterator[Target]:
    return _compare(_small_decodes(setting), "`gmm-decode-faster`", _decode_faster)


def papers(setting: Setting) -> Iterator[Target]:
    task = setting.small_task
    for kind, limit, method in ("GMM", 0.5, _VTS), ("SGMM", 0.33, _JUD):
        work = Work(task, "noise", kind, limit, (*method, *_THREE_PASSES))
        yield from _compare([work], "Kaldi's lattice pass", partial(_lattice_pass, kind))


def align(setting: Setting) -> Iterator[Target]:
    return _compare(_alignments(setting), "`mfa align`", mfa.align)


def tenfold(setting: Setting) -> Iterator[Target]:
    works, rows = [*_large_decodes(setting), *_small_decodes(setting), *_alignments(setting)], []
    for work in (works[0], works[-1]) if setting.is_quick else works:
        whole = work.task.speech(work.condition)
        speech = whole.of_speakers(whole.speakers[:1])
        usages = work.run(speech), work.run(speech.repeated(10))
        each = *usages, work.run_with_tenfold_graph(speech)
        rows.append([work.name, *(f"{figure(u.cpu)} s, {u.megabytes:.0f} MB" for u in each)])
        name = f"{work.name}, ten times the audio:"
        yield Target.of(f"{name} CPU", usages[1].cpu, usages[0].cpu, "s", at_most=10)
        peaks = usages[1].megabytes, usages[0].megabytes
        yield Target.of(f"{name} peak memory", *peaks, "MB", at_most=1.5)
    header = ["Work", "The first speaker", "Ten such speakers", "Ten times the graph"]
    caption = "CPU and peak memory. An aligner's larger graph is of all the speaker's utterances."
    table(caption, header, rows)
