"""An hour of noisy speech in one piece: as a file, and through a Stream."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import soundfile

import kaldijud
from benchmarks.measure import KALDIJUD, cpu_time, private_bytes, process
from benchmarks.report import Target, figure, table
from benchmarks.setting import Setting
from benchmarks.tasks import ACOUSTIC_SCALE
from kaldijud.formats.files import text


def run(setting: Setting) -> Iterator[Target]:
    task, seconds = setting.small_task, 12 if setting.is_quick else 3600
    sounds = [soundfile.read(file, dtype="int16") for file in task.speech("noise").files]
    model, rate = task.model("GMM"), sounds[0][1]
    samples = np.resize(np.concatenate([sound for sound, _ in sounds]), seconds * rate)

    (data := setting.scratch / "hour").mkdir()
    soundfile.write(data / "hour.wav", samples, rate)
    text.write_lines(data / "wav.scp", [f"hour {data / 'hour.wav'}"])
    arguments = (f"--acwt={ACOUSTIC_SCALE}", model / "graph", data, setting.scratch / "decode")
    usage = process(*KALDIJUD, "decode", *arguments, cwd=task.recipe)

    loaded = kaldijud.load_model(model, mfcc_config=task.recipe / "conf/mfcc.conf")
    options, rows, held = kaldijud.Options(acwt=ACOUSTIC_SCALE), [], []
    stream = kaldijud.Recogniser(loaded, model / "graph", options).stream()
    for second, chunk in enumerate(samples.reshape(seconds, rate), 1):
        stream.accept_samples(chunk, rate)
        stream.results()
        if second in (seconds // 12, seconds):
            held.append(size / 1e6 if (size := private_bytes()) else None)
            cost = figure(cpu_time(stream.words, 0.01), 1e6)
            rows.append([str(second), str(len(stream.words())), cost, figure(held[-1])])
    caption = (
        f"{task.name}, repeated. As a file it takes {figure(usage.cpu)} s. Through a `Stream`:"
    )
    table(caption, ["Audio, s", "Words", "`words()`, µs", "Memory, MB"], rows)
    yield Target.of(
        "An hour in one piece: peak memory / 1 GB", usage.megabytes, 1000, "MB", at_most=1
    )
    yield Target.of(
        "A `Stream`'s memory after an hour / 5 minutes", held[1], held[0], "MB", at_most=1.1
    )
