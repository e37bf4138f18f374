"""How compensation and scoring grow with ten times the frames, Gaussians and substates."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from benchmarks import generated
from benchmarks.measure import cpu_time
from benchmarks.report import figure, table
from benchmarks.setting import Setting
from kaldijud.models.acoustic import Model
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline


def run(setting: Setting) -> None:
    sizes = setting.sizes

    def seconds(name: str, model: Model, frames: int) -> float:
        method = Pipeline(model, None, Options(method=name)).learner.method
        score = partial(method.log_likelihoods, generated.piece(frames), generated.noise())
        return cpu_time(score, 2 * setting.budget)

    more_gaussians = generated.gmm(replace(sizes, gaussians_per_pdf=10 * sizes.gaussians_per_pdf))
    more_substates = generated.sgmm(replace(sizes, substates=10 * sizes.substates))
    rows = []
    for name, model, larger in (
        ("vts", setting.gmm, more_gaussians),
        ("jud", setting.sgmm, more_substates),
    ):
        base = seconds(name, model, sizes.frames)
        grown = seconds(name, model, 10 * sizes.frames), seconds(name, larger, sizes.frames)
        factors = (figure(time / base) for time in grown)
        rows.append([f"{model.acoustic.kind}, `{name}`", figure(base, 1e3), *factors])
    header = ["Method", "ms", "10 x the frames", "10 x the Gaussians or substates"]
    table("Compensation and scoring, and the factor by which their time grows.", header, rows)
