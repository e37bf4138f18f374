"""The CPU time of stock Kaldi's uncompensated tools. Each gives None where they are not on PATH."""

from __future__ import annotations

import shutil
from pathlib import Path

from benchmarks.measure import Usage, process
from benchmarks.tasks import ACOUSTIC_SCALE, Speech, Task
from kaldijud.formats.files import text
from kaldijud.search.word_errors import WordErrors

_BEST_PATH = ("--max-active=7000", "--lattice-beam=0.5", "--determinize-lattice=false")
_FASTER = ("--beam=12", "--max-active=7000", "--allow-partial=true")


def compute_likes(model: Path, deltas: Path, likes: Path) -> float | None:
    if not shutil.which("gmm-compute-likes"):
        return None
    return process("gmm-compute-likes", model, f"ark:{deltas}", f"ark:{likes}").cpu


def decode(kind: str, model: Path, graph: Path, deltas: Path, *options: str) -> float | None:
    commands = _lattice_pass(kind, model, graph, deltas, options)
    return sum(process(*command).cpu for command in commands) if _are_found(commands) else None


def recognise(task: Task, kind: str, speech: Speech, *, makes_lattices: bool) -> Usage | None:
    """The output is the line of the WER, as with `kaldijud decode`."""
    directory, deltas, words = task.model(kind), task.scratch / "deltas.ark", task.scratch / "words"
    model, graph = directory / "final.mdl", directory / "graph"
    options = (f"--acoustic-scale={ACOUSTIC_SCALE}",)
    commands = feature_commands(task, directory, speech, deltas)
    if makes_lattices:
        commands += _lattice_pass(kind, model, graph, deltas, ("--beam=13", *options))
    else:
        arguments = (model, graph / "HCLG.fst", f"ark:{deltas}")
        commands.append(["gmm-decode-faster", *_FASTER, *options, *arguments])
    commands[-1].append(f"ark,t:{words}")
    if not _are_found(commands):
        return None
    cpus, walls, peaks, _ = zip(*(process(*command) for command in commands), strict=True)
    symbols = text.read_symbols(graph / "words.txt")
    heard = {
        key: [symbols[int(n)] for n in own] for key, own in text.read_transcripts(words).items()
    }
    errors = WordErrors.count(text.read_transcripts(speech.path / "text"), heard)
    return Usage(sum(cpus), sum(walls), max(peaks), errors.lines()[0])


def _are_found(commands: list[list[object]]) -> bool:
    return all(shutil.which(str(command[0])) for command in commands)


def feature_commands(
    task: Task, model_dir: Path, speech: Speech, deltas: Path
) -> list[list[object]]:
    statics, stats, normalised = (f"ark:{task.scratch / name}" for name in ("mfcc", "cmvn", "norm"))
    config, data = f"--config={task.recipe / 'conf/mfcc.conf'}", speech.path
    cmvn = (*(model_dir / "cmvn_opts").read_text().split(), f"--utt2spk=ark:{data / 'utt2spk'}")
    first: list[list[object]] = [["compute-mfcc-feats", config, f"scp:{data / 'wav.scp'}", statics]]
    if speech.features:
        first, statics = [], f"scp:{speech.features / 'feats.scp'}"
    return [
        *first,
        ["compute-cmvn-stats", f"--spk2utt=ark:{data / 'spk2utt'}", statics, stats],
        ["apply-cmvn", *cmvn, stats, statics, normalised],
        ["add-deltas", normalised, f"ark:{deltas}"],
    ]


def _lattice_pass(
    kind: str, model: Path, graph: Path, deltas: Path, options: tuple[str, ...]
) -> list[list[object]]:
    """With lattices so thin that it costs little more than the best path."""
    features, selection = f"ark:{deltas}", f"ark:{deltas.with_name('gselect.ark')}"
    arguments = (*_BEST_PATH, *options, model, graph / "HCLG.fst", features, "ark:/dev/null")
    if kind == "GMM":
        return [["gmm-latgen-faster", *arguments]]
    return [
        ["sgmm2-gselect", model, features, selection],
        ["sgmm2-latgen-faster", f"--gselect={selection}", *arguments],
    ]
