"""python -m benchmarks.lattices: what lattices cost, and how they and confidences match Kaldi's.

It needs Kaldi's tools on PATH, and `cost` needs its scripts in KALDI_ROOT too.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import click
import kaldialign
import numpy as np
import soundfile
from numpy.typing import NDArray

import kaldijud
from benchmarks import tasks
from benchmarks.measure import KALDIJUD, process
from benchmarks.report import figure, hardware, table
from benchmarks.stock_kaldi import feature_commands
from benchmarks.tasks import ACOUSTIC_SCALE, Speech, Task
from kaldijud.formats.files import text
from kaldijud.jobs.install_steps import install_steps
from kaldijud.search.word_errors import WordErrors

Scored = Mapping[str, Sequence[tuple[str, float]]]  # each utterance's words, with confidences

_SCALE = f"--acoustic-scale={ACOUSTIC_SCALE}"
_BEAMS = ("--beam=12", "--max-active=7000", "--lattice-beam=6")
_MOST_CONFIDENT = 0.995  # as one wrong word with a confidence of 1 would cost without limit


def cost(task: Task) -> None:
    """Times a plain decode, one with lattices and the step, all from the same features."""
    recipe, speech = task.scratch / "recipe", task.speech("noise")
    (recipe / "exp/tri").mkdir(parents=True)
    for name in ("steps", "utils"):
        (recipe / name).symlink_to(Path(os.environ["KALDI_ROOT"], "egs/wsj/s5", name).absolute())
    (recipe / "conf").symlink_to(task.recipe / "conf")
    text.write_lines(recipe / "path.sh", ['export PATH="$PWD/utils:$PATH" LC_ALL=C'])
    install_steps(recipe)
    data, rows = speech.relabelled(speech.speaker_of).path, []
    tables = f"scp:{data}/wav.scp", f"ark,scp:{data}/feats.ark,{data}/feats.scp"
    process("compute-mfcc-feats", "--config=conf/mfcc.conf", *tables, cwd=recipe)
    for path in task.model("GMM").iterdir():
        (recipe / "exp/tri" / path.name).symlink_to(path)
    decode = (*KALDIJUD, "decode", f"--acwt={ACOUSTIC_SCALE}")
    step = ("--nj", 1, "--skip-scoring", "true", "--beam", 12, "--acwt", ACOUSTIC_SCALE)
    usages = {
        name: process(*command, "exp/tri/graph", data, "exp/tri/decode", cwd=recipe)
        for name, command in {
            "`decode`": decode,
            "`decode --lattices`": (*decode, "--lattices"),
            "`decode_jud.sh`, without scoring": ("steps/decode_jud.sh", *step),
        }.items()
    }
    for name, usage in usages.items():
        figures = usage.cpu, usage.cpu / usages["`decode`"].cpu, usage.megabytes
        rows.append([name, *map(figure, figures)])
    table(f"{task.describe('noise')}.", ["Command", "CPU, s", "Ratio", "Peak memory, MB"], rows)


def hour(task: Task) -> None:
    """Measures the memory for an hour in one piece."""
    sounds = [soundfile.read(file, dtype="int16") for file in task.speech("noise").files]
    (data := task.scratch / "hour").mkdir()
    samples, rate = np.concatenate([sound for sound, _ in sounds]), sounds[0][1]
    soundfile.write(data / "hour.wav", np.resize(samples, 3600 * rate), rate)
    text.write_lines(data / "wav.scp", [f"hour {data / 'hour.wav'}"])
    rows = []
    for options in ([], ["--lattices"]):
        usage = task.decode("GMM", Speech(data, {}), options)
        rows.append([" ".join(["decode", *options]), figure(usage.cpu), figure(usage.megabytes)])
    size = figure((task.scratch / "decode/lat.1.gz").stat().st_size, 1e-6)
    caption = f"{task.name}, `noise`, repeated for an hour in one piece. lat.1.gz has {size} MB."
    table(caption, ["Command", "CPU, s", "Peak memory, MB"], rows)


def search(task: Task) -> None:
    """Compares our lattices with those of Kaldi's search, on the same scores."""
    speech, directory = task.speech("noise"), task.model("GMM")
    model, graph = directory / "final.mdl", directory / "graph"
    feats, likes, raw, ours, kaldis = (f"ark:{task.scratch}/{n}.ark" for n in range(5))
    config = task.recipe / "conf/mfcc.conf"
    process("compute-mfcc-feats", f"--config={config}", f"scp:{speech.path}/wav.scp", feats)
    options = (f"--acwt={ACOUSTIC_SCALE}", *_BEAMS, f"--graph={graph}", f"--mfcc-config={config}")
    tables = f"--utt2spk={speech.path}/utt2spk", f"--write-lattices={raw}", model, feats, likes
    process(*KALDIJUD, "compute-likes", *options, *tables)
    process("lattice-determinize-phone-pruned", _SCALE, "--beam=6", model, raw, ours)
    process("latgen-faster-mapped", _SCALE, *_BEAMS, model, graph / "HCLG.fst", likes, kaldis)

    symbols = text.read_symbols(graph / "words.txt")
    labels = {word: str(label) for label, word in symbols.items()}
    said = {
        key: [labels[word] for word in words]
        for key, words in text.read_transcripts(speech.path / "text").items()
    }
    text.write_lines(task.scratch / "said", (" ".join([key, *own]) for key, own in said.items()))

    def paths(*command: str) -> dict[str, list[str]]:
        lines = process(*command, "ark,t:-").output.splitlines()
        return {key: words for key, *words in map(str.split, filter(None, lines))}

    rows, best = [], []
    for name, lattices in (("kaldijud", ours), ("`latgen-faster-mapped`", kaldis)):
        best.append(paths("lattice-best-path", _SCALE, lattices))
        oracle = paths("lattice-oracle", lattices, f"ark:{task.scratch}/said")
        rows.append(
            [name, *(f"{WordErrors.count(said, p).percent:.2f}" for p in (best[-1], oracle))]
        )
    same = sum(best[0][key] == best[1][key] for key in said)
    caption = f"{task.describe('noise')}. {same} of {len(said)} best paths are the same."
    table(caption, ["Search", "WER, %", "Oracle WER, %"], rows)


def confidences(task: Task) -> None:
    """Gives the normalised cross entropy of our confidences and of Kaldi's, uncompensated."""
    rows = []
    for condition in ("clean", "noise"):
        speech = task.speech(condition)
        said = text.read_transcripts(speech.path / "text")
        for name, recognise in (("kaldijud", _our_confidences), ("Kaldi", _kaldis_confidences)):
            is_right, values = _marked(said, recognise(task, speech))
            figures = is_right.mean(), values.mean(), normalised_cross_entropy(is_right, values)
            rows.append([f"`{condition}`", name, *(f"{value:.3f}" for value in figures)])
    header = ["Audio", "System", "Share of words right", "Mean confidence", "NCE"]
    table(f"{task.describe('noise')}, with `{task.models['GMM']}`.", header, rows)


def normalised_cross_entropy(is_right: NDArray[np.bool_], values: NDArray[np.float64]) -> float:
    """NIST's measure: 0 for a constant confidence that is right on average, and 1 at best."""

    def cross_entropy(confidence: NDArray[np.float64]) -> float:
        limited = np.clip(confidence, 1 - _MOST_CONFIDENT, _MOST_CONFIDENT)
        return -float(np.log(np.where(is_right, limited, 1 - limited)).sum())

    return 1 - cross_entropy(values) / cross_entropy(np.full(len(values), is_right.mean()))


def _marked(
    said: Mapping[str, list[str]], scored: Scored
) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
    """Whether each recognised word is right, and its confidence."""
    is_right = []
    for key, own in scored.items():
        pairs = kaldialign.align(said[key], [word for word, _ in own], "")
        is_right += [reference == word for reference, word in pairs if word]
    return np.array(is_right), np.array([value for own in scored.values() for _, value in own])


def _our_confidences(task: Task, speech: Speech) -> Scored:
    model = task.load("GMM")
    options = kaldijud.Options(acwt=ACOUSTIC_SCALE)
    recogniser, scored = kaldijud.Recogniser(model, task.model("GMM") / "graph", options), {}
    files = dict(zip(speech.speaker_of, speech.files, strict=True))
    for speaker in speech.speakers:
        keys = [key for key, own in speech.speaker_of.items() if own == speaker]
        audio = [kaldijud.Audio(*soundfile.read(files[key])) for key in keys]
        for key, result in zip(keys, recogniser.recognise_speaker(audio), strict=True):
            scored[key] = list(zip(result.words, result.confidences, strict=True))
    return scored


def _kaldis_confidences(task: Task, speech: Speech) -> Scored:
    directory, deltas, lattices = task.model("GMM"), task.scratch / "deltas", task.scratch / "lat"
    for command in feature_commands(task, directory, speech, deltas):
        process(*command)
    inputs = directory / "final.mdl", directory / "graph/HCLG.fst", f"ark:{deltas}"
    process(
        "gmm-latgen-faster", _SCALE, *_BEAMS, "--allow-partial=true", *inputs, f"ark:{lattices}"
    )
    options = _SCALE, "--decode-mbr=false", "--confidence-digits=4"
    ctm = process("lattice-to-ctm-conf", *options, f"ark:{lattices}", "-").output
    symbols = text.read_symbols(directory / "graph/words.txt")
    scored: dict[str, list[tuple[str, float]]] = {}
    for key, *_, label, confidence in map(str.split, filter(None, ctm.splitlines())):
        scored.setdefault(key, []).append((symbols[int(label)], float(confidence)))
    return scored


SECTIONS = {section.__name__: section for section in (cost, hour, search, confidences)}
_DIRECTORY = click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path)


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--libri", type=_DIRECTORY, help="The LibriSpeech task. Default: the demo.")
@click.option("--mixed", type=_DIRECTORY, help="Its test set's copies.")
@click.option("--utterances", type=click.IntRange(1), help="The most to take of each speaker's.")
def main(
    sections: tuple[str, ...], libri: Path | None, mixed: Path | None, utterances: int | None
) -> None:
    """Measure the named sections, or all, and print Markdown."""
    with tempfile.TemporaryDirectory() as scratch:
        task = tasks.demo(Path(scratch), utterances)
        if libri:
            task = tasks.libri(libri, mixed, Path(scratch), utterances)
        for name in sections or SECTIONS:
            SECTIONS[name](task)
    print(hardware())


if __name__ == "__main__":
    main(prog_name="python -m benchmarks.lattices")
