"""The option of whatever is made from a lattice."""

from dataclasses import dataclass

from kaldijud.options.fields import OptionGroup, option


@dataclass(frozen=True, kw_only=True)
class LatticeOptions(OptionGroup):
    lattice_beam: float = option(
        6.0, float, "Lattices keep the paths this close to the best.", minimum=0.01, maximum=1000
    )
