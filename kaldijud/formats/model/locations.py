"""Where a graph and its model are, and the true cause when one of them is not there."""

from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.files.existence import is_present
from kaldijud.formats.model.mfa.directory import find_mfa_model


def find_graph(directory: Path) -> Path:
    """The HCLG.fst in a graph directory."""
    if is_present(graph := directory / "HCLG.fst"):
        return graph
    remedy = "Give a directory that utils/mkgraph.sh made"
    if not directory.exists():
        raise InputError(directory, "does not exist", remedy)
    if find_mfa_model(directory):
        cause = "is a model of the Montreal Forced Aligner, which holds no graph to recognise with"
        remedy += ", with this as --model, or use `kaldijud align` if you have transcripts"
        raise InputError(directory, cause, remedy)
    if nearby := sorted(directory.glob("*/HCLG.fst") if directory.is_dir() else ()):
        remedy = f"Give a graph's directory, such as {nearby[0].parent}"
    cause = "has no HCLG.fst" if directory.is_dir() else "is a file, and not a graph's directory"
    raise InputError(directory, cause, remedy)


def find_model(graph_dir: Path, decode_dir: Path | None = None) -> Path:
    """The final.mdl above the decode directory, or else in or above the graph's."""
    find_graph(graph_dir)
    outputs = [_above(decode_dir)] if decode_dir else []
    for directory in (*outputs, graph_dir, _above(graph_dir)):
        if is_present(directory / "final.mdl"):
            return directory / "final.mdl"
    others = " or ".join(str(directory.resolve()) for directory in (_above(graph_dir), *outputs))
    raise InputError(graph_dir, f"has no final.mdl, nor has {others}", "Give --model")


def _above(directory: Path) -> Path:
    return directory.parent if directory.name not in ("", "..") else directory / ".."
