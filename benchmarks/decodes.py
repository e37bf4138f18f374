"""Whole decodes, beside stock Kaldi's one uncompensated pass."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks import stock_kaldi
from benchmarks.measure import KALDIJUD, Usage, process
from benchmarks.report import Target, figure, ratio, table
from benchmarks.setting import Setting
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_table, write_archive
from kaldijud.formats.model.model_dir import load_model
from kaldijud.jobs import demo

_ACOUSTIC_SCALE = 0.0667
_THREE_PASSES = ("--noise-init=edges", "--noise-estimation=supervised", "--passes=3")


@dataclass(frozen=True)
class _Task:
    name: str
    recipe: Path  # where the paths in feats.scp start
    gmm: Path
    sgmm: Path
    data: Path
    scratch: Path

    @classmethod
    def of(cls, setting: Setting) -> _Task:
        if (an4 := setting.an4) and not setting.is_quick:
            models = an4 / "exp/tri", an4 / "exp/sgmm2"
            return cls("AN4's test12", an4, *models, an4 / "data/test12", setting.scratch)
        models = demo.DEMO_DIR / "exp/gmm", demo.DEMO_DIR / "exp/sgmm2"
        data = setting.data_dir(1 if setting.is_quick else 40, 300)
        return cls(
            "The demo's speech, in place of AN4", demo.DEMO_DIR, *models, data, setting.scratch
        )

    def decode(self, model: Path, *options: str, **environment: str) -> Usage:
        arguments = (f"--acwt={_ACOUSTIC_SCALE}", model / "graph", self.data, self.scratch / "out")
        return process(*KALDIJUD, "decode", *options, *arguments, cwd=self.recipe, **environment)

    def decode_with_kaldi(self, kind: str, model: Path) -> float | None:
        """Adding the deltas is not counted."""
        deltas, front_end = self.scratch / "deltas.ark", load_model(model).front_end
        with write_archive(deltas) as write:
            for key, statics in read_table(f"ark:{self.data / 'feats.ark'}", Reader.matrix):
                write(key, front_end.with_deltas(statics))
        options = ("--beam=13", f"--acoustic-scale={_ACOUSTIC_SCALE}")
        return stock_kaldi.decode(kind, model / "final.mdl", model / "graph", deltas, *options)


def _row(kind: str, system: str, usage: Usage, kaldi: float | None) -> list[str]:
    error_rate = usage.output.split()[1] if usage.output.startswith("%WER") else "-"
    figures = (usage.cpu, ratio(usage.cpu, kaldi), usage.wall, usage.megabytes)
    return [kind, system, *map(figure, figures), error_rate]


def run(setting: Setting) -> Iterator[Target]:
    task, rows = _Task.of(setting), []
    best, *others = setting.instruction_sets
    for kind, model, method, alpha, limit in (
        ("GMM", task.gmm, "vts", 1, 0.5),
        ("SGMM", task.sgmm, "jud", 2.5, 0.33),
    ):
        kaldi = task.decode_with_kaldi(kind, model)
        rows.append([kind, "stock Kaldi, uncompensated", figure(kaldi), *"----"])
        options = (f"--method={method}", f"--alpha={alpha}", *_THREE_PASSES)
        for name in (best, *others):
            usage = task.decode(model, *options, KALDIJUD_SIMD=name)
            rows.append(_row(kind, f"three passes of `{method}`, {name}", usage, kaldi))
            work = f"Three-pass `{method}` {kind} decode time / Kaldi's pass, {name}"
            yield Target(work, ratio(usage.cpu, kaldi), at_most=limit)
        one = task.decode(model)
        rows.append(_row(kind, "default options", one, kaldi))
        yield Target(f"Default {kind} decode time / Kaldi's pass", ratio(one.cpu, kaldi), at_most=1)
        two = task.decode(model, "--nj=2")
        rows.append(_row(kind, "default options, `--nj 2`", two, kaldi))
        work = f"Default {kind} decode, wall time on one core / on two"
        yield Target(work, one.wall / two.wall, at_least=1.8)
    header = ["Model", "System", "CPU, s", "x Kaldi's", "Wall, s", "Largest process, MB", "WER, %"]
    table(f"{task.name}.", header, rows)
