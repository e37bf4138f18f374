"""python -m benchmarks.accuracy: error rates under damage that is not noise, or other settings."""

from __future__ import annotations

import ast
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import soundfile
from scipy import ndimage, signal

from kaldijud import Audio, Model, Options, load_model
from kaldijud.base.kernel_types import Floats
from kaldijud.features.presence import speech_moments
from kaldijud.formats.files import text
from kaldijud.formats.model.graph import load_graph
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.audio import statics_and_samples
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.word_errors import WordErrors

_RATE, _BLOCK = 16000, 160


class Clip(NamedTuple):
    key: str
    speaker: str
    samples: Floats
    words: list[str]


def _levels(samples: Floats, seconds: float) -> Floats:
    """Returns the root mean square about each sample."""
    return np.asarray(
        np.sqrt(ndimage.uniform_filter1d(samples**2, int(seconds * _RATE)).clip(1e-12))
    )


def _coded(samples: Floats, container: str, codec: str, compression: float) -> Floats:
    soundfile.write(
        file := io.BytesIO(), samples, _RATE, codec, format=container, compression_level=compression
    )
    file.seek(0)
    return np.asarray(soundfile.read(file)[0])


def _gated(samples: Floats) -> Floats:
    levels = _levels(samples, 0.02)
    return np.asarray(
        samples * ndimage.uniform_filter1d(1.0 * (levels > 0.03 * levels.max()), _BLOCK)
    )


def _after_room_tone(samples: Floats) -> Floats:
    quietest = _levels(samples, 0.2)[_RATE // 10 : -_RATE // 10].argmin()
    tone = samples[quietest : quietest + _RATE // 5]
    return np.concatenate([np.resize([*tone, *tone[::-1]], 60 * _RATE), samples])


DAMAGE: dict[str, Callable[[Floats], Floats]] = {
    "none": lambda x: x,
    "clipped": lambda x: np.clip(10 * x / np.abs(x).max(), -1, 0.9999),
    "telephone": lambda x: signal.sosfilt(
        signal.butter(8, (300, 3400), "band", fs=_RATE, output="sos"), x
    ),
    "mp3": lambda x: _coded(x, "MP3", "MPEG_LAYER_III", 0.99),
    "opus": lambda x: _coded(x, "OGG", "OPUS", 0.99),
    "gain": lambda x: np.clip(0.05 * x / (_levels(x, 0.5) + 0.02 * np.abs(x).std()), -1, 0.9999),
    "gate": _gated,
    "room-tone": _after_room_tone,
}


def clips_of(data: Path, condition: str, count: int | None) -> Iterator[Clip]:
    """Yields up to `count` of each speaker's utterances. `words` cuts them at clean.ctm's times."""
    paths, speakers = text.read_keyed(data / "wav.scp"), text.read_keyed(data / "utt2spk")
    references = text.read_transcripts(data / "text")
    for speaker, keys in groupby(paths, speakers.__getitem__):
        for key in list(keys)[:count]:
            samples = soundfile.read(paths[key])[0]
            if condition in DAMAGE:
                yield Clip(key, speaker, DAMAGE[condition](samples), references[key])
                continue
            for number, line in text.read_lines(data / "clean.ctm"):
                own, _, start, length, word = line.split()
                if own == key and float(length) > 0.25:
                    cut = samples[round(float(start) * _RATE) :][: round(float(length) * _RATE)]
                    yield Clip(f"{key}-{number}", speaker, cut, [word])


def by_speaker(clips: Sequence[Clip], model: Model, *, apart: bool) -> Iterator[list[Utterance]]:
    for speaker, own in groupby(clips, lambda clip: clip.key if apart else clip.speaker):
        utterances = []
        for clip in own:
            statics, samples = statics_and_samples(
                clip.key, Audio(clip.samples, _RATE), model.front_end
            )
            utterances.append(Utterance(clip.key, statics, speaker, samples=samples))
        moments = speech_moments((u.statics for u in utterances), model.front_end.cepstra)
        yield [replace(utterance, moments=moments) for utterance in utterances]


def error_rate(
    pipeline: Pipeline, speakers: Sequence[list[Utterance]], references: Mapping[str, list[str]]
) -> float:
    words = {u.key: pipeline.recognise(u).words for own in speakers for u in pipeline.learn(own)}
    return WordErrors.count(references, words).percent


@click.command()
@click.argument("graph_dir", type=Path)
@click.argument("data", type=Path)
@click.argument("conditions", nargs=-1, type=click.Choice([*DAMAGE, "words"]))
@click.option("--utterances", type=click.IntRange(1), help="The most to take of each speaker's.")
@click.option("--apart", is_flag=True, help="Make each utterance its own speaker.")
@click.option("--acwt", default=0.0667, show_default=True)
@click.option("--set", "changes", multiple=True, help="NAME=VALUE: also try that setting.")
def main(
    graph_dir: Path, data: Path, conditions: tuple[str, ...], changes: tuple[str, ...], **more: Any
) -> None:
    """Print the WER of the default and of no compensation, on 16 kHz audio in each condition."""
    model = load_model(graph_dir.parent)
    graph, options = load_graph(graph_dir, model), Options(acwt=more["acwt"])
    systems = {
        "`none`": Pipeline(model, graph, replace(options, method="none")),
        "`none --cmllr`": Pipeline(model, graph, replace(options, method="none", cmllr=True)),
        "Default": Pipeline(model, graph, options),
    }
    for name, value in (change.split("=") for change in changes):
        systems[f"{name}={value}"] = Pipeline(
            model, graph, options, settings={name: ast.literal_eval(value)}
        )
    print("| Condition |", " | ".join(systems), "|\n|" + " --- |" * (len(systems) + 1))
    for condition in conditions or (*DAMAGE, "words"):
        clips = list(clips_of(data, condition, more["utterances"]))
        speakers, references = (
            list(by_speaker(clips, model, apart=more["apart"])),
            {c.key: c.words for c in clips},
        )
        rates = (f"{error_rate(own, speakers, references):.1f}" for own in systems.values())
        print(f"| {condition} |", " | ".join(rates), "|", flush=True)


if __name__ == "__main__":
    main(prog_name="python -m benchmarks.accuracy")
