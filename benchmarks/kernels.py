"""Each kernel at the Aurora 4 sizes, beside NumPy and the matrix product."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks import generated, numpy_versions
from benchmarks.measure import cpu_time, product_rate, using
from benchmarks.report import Target, figure, ratio, table
from benchmarks.setting import Setting
from kaldijud.base import core
from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.gmm_jud import JudClasses
from kaldijud.compensation.lifted.kernel_types import WhitenedClasses
from kaldijud.compensation.sgmm_jud import jud_scorer


class _Call(NamedTuple):
    work: str
    kernel: str
    arguments: tuple[Any, ...]
    operations: float | None = None  # of its matrix product alone
    has_target: bool = False

    def time(self, budget: float) -> float:
        return cpu_time(partial(getattr(core, self.kernel), *self.arguments), budget)

    def time_numpy(self, budget: float) -> float:
        slow = partial(getattr(numpy_versions, self.kernel), *self.arguments)
        results = slow(), getattr(core, self.kernel)(*self.arguments)
        parts = (result if isinstance(result, tuple) else [result] for result in results)
        for wanted, found in zip(*parts, strict=True):
            np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=0.05, err_msg=self.kernel)
        return cpu_time(slow, budget)


def _class_scoring(setting: Setting, frames: Floats) -> _Call:
    """The default method's, where each pdf's Gaussians lie in different classes."""
    gmm, count = setting.gmm.gmm, setting.sizes.classes
    whitenings = np.tile(np.eye(gmm.dimension, dtype=np.float32), (count, 1, 1))
    offsets = np.arange(count + 1, dtype=np.int32) * gmm.num_gaussians // count
    classes = WhitenedClasses(whitenings, np.zeros((1, count, gmm.dimension), np.float32), offsets)
    owners = np.arange(gmm.num_gaussians, dtype=np.int32) % gmm.num_pdfs
    return _Call(
        "GMM scoring by classes",
        "score_classes",
        (frames, classes, gmm.gaussians, gmm.mixtures.log_weights, owners, gmm.num_pdfs, None),
        frames.size * (4 * gmm.num_gaussians + count * gmm.dimension),
    )


def _calls(setting: Setting) -> list[_Call]:
    sizes, gmm, sgmm = setting.sizes, setting.gmm.gmm, setting.sgmm.sgmm
    piece, noise, front_end = (
        generated.piece(sizes.frames),
        generated.noise(),
        setting.gmm.front_end,
    )
    frames, env = piece.frames(front_end), noise.environment(front_end)
    gram_matrices = sgmm.projections.swapaxes(1, 2) @ np.linalg.solve(
        sgmm.covariances, sgmm.projections
    )
    projected = jud_scorer(setting.sgmm, piece, noise, block_diagonal=False).projected
    selected = projected.inputs[1].size
    return [
        _Call("VTS compensation", "compensate_vts", (env, gmm.gaussians)),
        _Call(
            "GMM scoring",
            "score_diagonal",
            (frames, core.compensate_vts(env, gmm.gaussians), gmm.mixtures),
            2 * frames.size * 2 * gmm.num_gaussians,
            has_target=True,
        ),
        _class_scoring(setting, frames),
        _Call("UBM compensation", "compensate_full", (env, sgmm.ubm, False)),
        _Call(
            "UBM scoring",
            "score_full",
            (frames, core.compensate_full(env, sgmm.ubm, False), sgmm.ubm_mixtures),
            frames.size * (sgmm.dimension + 3) * sizes.components,
        ),
        _Call(
            "SGMM normalisers",
            "substate_normalisers",
            (gram_matrices, sgmm.vectors),
            sgmm.vectors.size * (sizes.subspace + 1) * sizes.components,
        ),
        _Call(
            "SGMM scoring",
            "score_sgmm",
            (*projected.inputs, None),
            2 * selected * sgmm.vectors.size,
            has_target=True,
        ),
    ]


def _jud_compensation(setting: Setting) -> tuple[float, float]:
    """The time to make the classes' transforms, and what applying them adds to scoring."""
    model, budget = setting.gmm, setting.budget
    gmm, env = model.gmm, generated.noise().environment(model.front_end)
    classes = JudClasses.of(model, setting.sizes.classes)
    make = partial(core.jud_transforms, env, classes.gaussians)
    scoring = (generated.piece(1).frames(model.front_end), gmm.gaussians, gmm.mixtures)
    plain = cpu_time(partial(core.score_diagonal, *scoring), budget)
    both = cpu_time(partial(core.score_transformed, *scoring, classes.of_gaussian, make()), budget)
    return cpu_time(make, budget / 10), max(both - plain, 0)


def run(setting: Setting) -> Iterator[Target]:
    calls, names = _calls(setting), setting.instruction_sets
    rows = [[call.work, figure(call.time_numpy(setting.budget), 1e3)] for call in calls]
    jud_rows = [[f"JUD transforms, {setting.sizes.classes} classes", "-"], ["Applying them", "-"]]
    header, rates = ["Kernel", "NumPy, ms"], []
    for name in names:
        rate = product_rate(name, 200 if setting.is_quick else 1536)
        rates.append(f"{rate / 1e9:.0f} GFLOP/s with {name}")
        header += [f"{name}, ms", "% of the product's rate"]
        with using(name):
            times = [call.time(2 * setting.budget) for call in calls]
            jud_times = _jud_compensation(setting)
        for call, row, seconds in zip(calls, rows, times, strict=True):
            share = ratio(call.operations, seconds * rate)
            row += [figure(seconds, 1e3), figure(share, 100)]
            if call.has_target:
                yield Target(f"{call.work} rate / matrix product's, {name}", share, at_least=0.6)
        for row, seconds in zip(jud_rows, jud_times, strict=True):
            row += [figure(seconds, 1e3), "-"]
        work = f"VTS compensation time / JUD's (transforms made and applied), {name}"
        yield Target(work, times[0] / sum(jud_times), at_least=10)
    caption = f"For {setting.sizes.frames} frames. The matrix product reaches {', '.join(rates)}."
    table(caption, header, [rows[0], *jud_rows, *rows[1:]])
