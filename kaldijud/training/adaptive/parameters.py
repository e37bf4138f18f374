"""What training changes in a model, and the files that hold it between iterations."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from kaldijud.base.errors import InputError
from kaldijud.formats.files.existence import is_present
from kaldijud.formats.files.streams import Filename, is_command
from kaldijud.formats.model.model_dir import read_model_file
from kaldijud.models.acoustic import Gmm, Model, Sgmm


class Parameters(NamedTuple):
    acoustic: Gmm | Sgmm
    unadapted: Gmm | None = None  # the alignment model, for speakers without a transform

    @classmethod
    def of(cls, model: Model) -> Parameters:
        return cls(model.acoustic, model.unadapted)

    def within(self, model: Model) -> Model:
        return replace(model, acoustic=self.acoustic, unadapted=self.unadapted)


def alignment_model_of(name: Filename) -> Path | None:
    """Returns X.alimdl for X.mdl, as Kaldi's steps name it, and None for a pipe."""
    if name == "-" or is_command(name):
        return None
    path = Path(name)
    return path.with_name(path.name.removesuffix(".mdl") + ".alimdl")


def with_alignment_model(acoustic: Gmm | Sgmm, name: Filename) -> Parameters:
    """Adds the alignment model that lies beside the file `name`, if there is one."""
    path = alignment_model_of(name)
    if path is None or not isinstance(acoustic, Gmm) or not is_present(path):
        return Parameters(acoustic)
    unadapted = read_model_file(path)[1]
    require_same_size(unadapted, path, acoustic, name, "Give the one made with it, or remove it")
    assert isinstance(unadapted, Gmm)
    return Parameters(acoustic, unadapted)


def read_parameters(name: Filename) -> Parameters:
    return with_alignment_model(read_model_file(name)[1], name)


def require_same_size(
    acoustic: Gmm | Sgmm, name: object, other: Gmm | Sgmm, other_name: object, remedy: str
) -> None:
    if (acoustic.describe(), acoustic.dimension) != (other.describe(), other.dimension):
        raise InputError(name, f"differs in size from {other_name}", remedy)
