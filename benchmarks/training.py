"""The CPU time of `kaldijud train-jat`, beside an uncompensated Kaldi decode of the same data."""

from __future__ import annotations

import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks import stock_kaldi
from benchmarks.measure import KALDIJUD, process

_TARGET_DECODES = 5


def run(an4_dir: Path) -> None:
    model_dir = an4_dir / "exp/tri_multi"
    with tempfile.TemporaryDirectory() as scratch:
        arguments = ("data/train_multi", "exp/tri_multi_ali", model_dir, Path(scratch, "tri_jat"))
        training = process(*KALDIJUD, "train-jat", *arguments, cwd=an4_dir)
        print("Joint adaptive training of exp/tri_multi on data/train_multi, on one core")
        print(f"  kaldijud train-jat  {training.cpu:6.1f} s, {training.megabytes:.0f} MB")
        decoding = _kaldi_decode(an4_dir, model_dir, Path(scratch, "deltas.ark"))
    if decoding is None:
        print("  Kaldi's decode is not measured: it needs add-deltas and gmm-latgen-faster")
        return
    print(f"  one Kaldi decode    {decoding:6.1f} s")
    print(f"  training costs {training.cpu / decoding:.2f} decodes (target: {_TARGET_DECODES})")


def _kaldi_decode(an4_dir: Path, model_dir: Path, deltas: Path) -> float | None:
    if not shutil.which("add-deltas"):
        return None
    process("add-deltas", "scp:data/train_multi/feats.scp", f"ark:{deltas}", cwd=an4_dir)
    model, graph = model_dir / "final.mdl", model_dir / "graph"
    return stock_kaldi.decode("GMM", model, graph, deltas, "--beam=13", "--acoustic-scale=0.0667")


if __name__ == "__main__":
    run(Path(sys.argv[1]).resolve())
