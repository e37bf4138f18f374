"""The CPU time of stock Kaldi's uncompensated tools. Each gives None where they are not on PATH."""

from __future__ import annotations

import shutil
from pathlib import Path

from benchmarks.measure import process

_BEST_PATH = ("--max-active=7000", "--lattice-beam=0.5", "--determinize-lattice=false")


def compute_likes(model: Path, deltas: Path, likes: Path) -> float | None:
    if not shutil.which("gmm-compute-likes"):
        return None
    return process("gmm-compute-likes", model, f"ark:{deltas}", f"ark:{likes}").cpu


def decode(kind: str, model: Path, graph: Path, deltas: Path, *options: str) -> float | None:
    """One best-path pass, with Gaussian selection for an SGMM."""
    tools = ["gmm-latgen-faster"] if kind == "GMM" else ["sgmm2-gselect", "sgmm2-latgen-faster"]
    if not all(map(shutil.which, tools)):
        return None
    features, seconds = f"ark:{deltas}", 0.0
    if kind == "SGMM":
        selection = f"ark:{deltas.with_name('gselect.ark')}"
        seconds = process(tools[0], model, features, selection).cpu
        options += (f"--gselect={selection}",)
    arguments = (model, graph / "HCLG.fst", features, "ark:/dev/null")
    return seconds + process(tools[-1], *_BEST_PATH, *options, *arguments).cpu
