"""Each method's whole work on one utterance at the Aurora 4 sizes, beside Kaldi's scoring."""

from __future__ import annotations

from functools import partial

from benchmarks import generated, stock_kaldi
from benchmarks.measure import cpu_time
from benchmarks.report import figure, ratio, table
from benchmarks.setting import Setting
from kaldijud.models.acoustic import Model
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline


def _kaldi_scoring(setting: Setting, kind: str) -> float | None:
    """Less the time for one frame, which is that of loading the model."""

    def seconds(frames: int) -> float | None:
        deltas = setting.data_dir(1, frames) / "deltas.ark"
        if kind == "GMM":
            likes = setting.scratch / "likes.ark"
            return stock_kaldi.compute_likes(setting.gmm_dir / "final.mdl", deltas, likes)
        # No tool writes an SGMM's likelihoods. So narrow a search adds little to computing them.
        directory = setting.sgmm_dir
        return stock_kaldi.decode(kind, directory / "final.mdl", directory, deltas, "--beam=0.01")

    whole, loading = seconds(setting.sizes.frames + 1), seconds(1)
    return None if whole is None or loading is None else max(whole - loading, 0)


def _times(setting: Setting, model: Model, name: str) -> list[float | None]:
    """Of compensation and scoring; of the statistics; of one evaluation of the auxiliary."""
    piece, noise = generated.piece(setting.sizes.frames), generated.noise()
    pipeline = Pipeline(model, None, Options(method=name, num_classes=setting.sizes.classes))
    if not pipeline.learner.compensates:
        return [cpu_time(partial(pipeline.learner.score, piece, None), setting.budget), None, None]
    method = pipeline.learner.method
    scorer = method.compensate(piece, noise)
    alignment = scorer.log_likelihoods().argmax(axis=1)
    auxiliary = scorer.occupy(alignment).auxiliary()
    return [
        cpu_time(partial(method.log_likelihoods, piece, noise), 2 * setting.budget),
        cpu_time(lambda: scorer.occupy(alignment).auxiliary(), setting.budget / 4),
        cpu_time(partial(auxiliary, noise.environment(model.front_end)), setting.budget / 4),
    ]


def run(setting: Setting) -> None:
    rows = []
    for model, names in ((setting.gmm, ["vts", "evts", "jud"]), (setting.sgmm, ["jud", "ejud"])):
        kind = model.acoustic.kind
        kaldi = _kaldi_scoring(setting, kind)
        rows.append([kind, "stock Kaldi, uncompensated", figure(kaldi, 1e3), "-", "-", "-"])
        for name in ("none", *names, "pcmllr"):
            times = _times(setting, model, name)
            scoring, *estimation = (figure(seconds, 1e3) for seconds in times)
            rows.append([kind, f"`{name}`", scoring, figure(ratio(kaldi, times[0])), *estimation])
    header = ["Model", "Method", "Compensation and scoring, ms", "Speed over Kaldi's"]
    header += ["Noise statistics, ms", "Auxiliary function, ms"]
    table(f"Every pdf, for {setting.sizes.frames} frames.", header, rows)
