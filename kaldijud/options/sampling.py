"""The options of the sampling and extended methods."""

from dataclasses import dataclass
from pathlib import Path

from kaldijud.options.compensation import CompensationOptions
from kaldijud.options.enhancement import IterationOptions
from kaldijud.options.fields import choice, integer, option, real


@dataclass(frozen=True, kw_only=True)
class SamplingOptions(IterationOptions, CompensationOptions):
    extended_stats: Path | None = option(None, Path, "The file from `kaldijud train-extended`.")
    covariance: str | None = choice(
        None,
        ("full", "striped", "diagonal"),
        "The shape of the Gaussians that DPMC and the extended methods make. Default: striped "
        "for evts without --extended-stats, else full.",
    )
    samples: int = integer(256, (64, 2**17), "DPMC's samples for each Gaussian.")
    extra_components: int = integer(0, (0, 64), "Gaussians that iterative DPMC adds to each pdf.")
    state_beam: float = real(
        3.0, (0, 10**6), "DPMC and the extended methods refine the pdfs this close to VTS's best."
    )
    seed: int = integer(0, (0, 2**32 - 1), "The seed of DPMC's samples.")
