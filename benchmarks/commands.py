"""Whole processes at the Aurora 4 sizes: compute-likes, memory, and starting up."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import replace

import soundfile

from benchmarks import generated, stock_kaldi
from benchmarks.measure import KALDIJUD, private_bytes, process
from benchmarks.report import Target, figure, ratio, table
from benchmarks.setting import Setting
from kaldijud.base.parallel import ordered_map
from kaldijud.compensation.vts import Vts
from kaldijud.formats.files import text
from kaldijud.recognition.options import Options

_FRONT_END = ("--mfcc-config", generated.MFCC_CONFIG)


def compute_likes(setting: Setting) -> Iterator[Target]:
    count = 1 if setting.is_quick else 6
    model, data = setting.gmm_dir / "final.mdl", setting.data_dir(count)
    likes = setting.scratch / "likes.ark"
    kaldi = stock_kaldi.compute_likes(model, data / "deltas.ark", likes)
    rows = [["`gmm-compute-likes`", figure(kaldi), "-"]]
    options = ("--noise", f"ark:{data / 'noise.ark'}", *_FRONT_END)
    tables = (f"scp:{data / 'feats.scp'}", f"ark:{likes}")
    for name in setting.instruction_sets:
        likes.unlink(missing_ok=True)
        usage = process(*KALDIJUD, "compute-likes", *options, model, *tables, KALDIJUD_SIMD=name)
        rows.append(
            [f"`kaldijud compute-likes`, {name}", *map(figure, (usage.cpu, usage.megabytes))]
        )
        work = f"`gmm-compute-likes` time / compensated `compute-likes`, {name}"
        yield Target(work, ratio(kaldi, usage.cpu), at_least=10)
    caption = (
        f"{count} utterances of {setting.sizes.frames} frames, with VTS and the noise given, from "
        "starting up to the written table."
    )
    table(caption, ["Command", "CPU, s", "Peak memory, MB"], rows)


def memory(setting: Setting) -> Iterator[Target]:
    counts, directory = (1, 2) if setting.is_quick else (2, 8), setting.sgmm_dir
    options = ("--model", directory / "final.mdl", *_FRONT_END)
    few, many = (
        process(
            *KALDIJUD, "decode", *options, directory, setting.data_dir(count), directory / "out"
        )
        for count in counts
    )
    rows = [
        [str(count), figure(usage.cpu), figure(usage.megabytes)]
        for count, usage in zip(counts, (few, many), strict=True)
    ]
    caption = "`kaldijud decode` with the SGMM and default options, on a loop of all pdfs."
    table(caption, ["Utterances", "CPU, s", "Peak memory, MB"], rows)
    yield Target("SGMM peak memory / 400 MB", many.megabytes / 400, at_most=1)
    work = f"SGMM peak memory, {counts[1]} utterances / {counts[0]}"
    yield Target(work, many.megabytes / few.megabytes, at_most=1.1)
    yield Target("Memory that each job keeps / the model's", _job_share(setting), at_most=0.5)


def _job_share(setting: Setting) -> float | None:
    """With a GMM of ten times the size, so that a copy of it would stand out."""
    if private_bytes() is None:
        return None
    sizes = setting.sizes
    model = generated.gmm(replace(sizes, gaussians_per_pdf=10 * sizes.gaussians_per_pdf))
    method, piece, noise = Vts(model, Options()), generated.piece(50), generated.noise()

    def own_bytes(_: int) -> int:
        method.log_likelihoods(piece, noise)
        return private_bytes() or 0

    largest = max(ordered_map(own_bytes, range(2), jobs=2))
    return largest / sum(part.nbytes for part in model.gmm.gaussians)


def _first_words(setting: Setting) -> list[list[str]]:
    task = setting.large_task
    speech, model = task.speech("noise"), task.model(task.best_kind)
    files = speech.file_of
    key = min(files, key=lambda key: files[key].stat().st_size)
    text.write_lines(words := task.scratch / "short.txt", [speech.transcripts[key]])
    commands = {
        "transcribe": (model / "graph", files[key]),
        "align": ("--overwrite", files[key], words, task.lexicon, model, task.scratch / "short"),
    }
    seconds = soundfile.info(files[key]).duration
    return [
        [
            f"`kaldijud {name}`, one file of {seconds:.1f} s",
            figure(process(*KALDIJUD, name, *arguments, cwd=task.recipe).cpu, 1e3),
        ]
        for name, arguments in commands.items()
    ]


def start_up(setting: Setting) -> Iterator[Target]:
    ours, numpy = (
        min(process(*command).cpu for _ in range(1 if setting.is_quick else 7))
        for command in ((*KALDIJUD, "--help"), (sys.executable, "-c", "import numpy"))
    )
    rows = [["`kaldijud --help`", figure(ours, 1e3)], ["`import numpy`", figure(numpy, 1e3)]]
    rows += _first_words(setting)
    table(
        "With the start of Python. A file is the shortest in noise.", ["Command", "CPU, ms"], rows
    )
    yield Target("`kaldijud --help` time / importing NumPy", ours / numpy, at_most=1)
