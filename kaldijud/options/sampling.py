"""The options of the sampling and extended methods."""

from dataclasses import dataclass
from pathlib import Path

from kaldijud.options.compensation import CompensationOptions
from kaldijud.options.enhancement import IterationOptions
from kaldijud.options.fields import option


@dataclass(frozen=True, kw_only=True)
class SamplingOptions(IterationOptions, CompensationOptions):
    extended_stats: Path | None = option(None, Path, "The file from `kaldijud train-extended`.")
    covariance: str | None = option(
        None,
        str,
        "The shape of the Gaussians that DPMC and the extended methods make. Default: striped "
        "for evts without --extended-stats, else full.",
        choices=("full", "striped", "diagonal"),
    )
    samples: int = option(256, int, "DPMC's samples for each Gaussian.", minimum=64, maximum=2**17)
    extra_components: int = option(
        0, int, "The Gaussians that iterative DPMC adds to each pdf.", minimum=0, maximum=64
    )
    state_beam: float = option(
        3.0,
        float,
        "DPMC and the extended methods compensate the pdfs that VTS puts this close to the best.",
        minimum=0,
        maximum=10**6,
    )
    seed: int = option(0, int, "The seed of DPMC's samples.", minimum=0, maximum=2**32 - 1)
