"""The option of whatever is made from a lattice."""

from dataclasses import dataclass

from kaldijud.options.fields import OptionGroup, real


@dataclass(frozen=True, kw_only=True)
class LatticeOptions(OptionGroup):
    lattice_beam: float = real(6.0, (0.01, 1000), "Lattices keep the paths this close to the best.")
