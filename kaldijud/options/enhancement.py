"""The options of feature enhancement."""

from dataclasses import dataclass
from pathlib import Path

from kaldijud.options.fields import OptionGroup, choice, integer, option, real


@dataclass(frozen=True, kw_only=True)
class IterationOptions(OptionGroup):
    em_iterations: int | None = integer(
        None,
        (0, 1000),
        "Iterations of EM. Default: 4 for --em n and nh, 1 for iterative DPMC and for each path "
        "of --noise-init min-energy.",
    )


@dataclass(frozen=True, kw_only=True)
class EnhancerOptions(IterationOptions):
    order: int = integer(2, (1, 12), "The order of enhancement's Taylor series.")
    estimator: str = choice(
        "mmse", ("mmse", "vts0", "safe"), "Enhancement's estimator: MMSE, MMSE-VTS0 or MMSE-SAFE."
    )
    snr_floor: float = real(0.0, (-50, 50), "The floor of --estimator safe, in dB.")
    em: str = choice(
        "map",
        ("map", "n", "nh"),
        "How enhancement estimates the noise: as decode does, or by Du and Huo's VTS(N) or "
        "VTS(N,H).",
    )


@dataclass(frozen=True, kw_only=True)
class NormalisationOptions(OptionGroup):
    cmn_per: str = choice(
        "speaker",
        ("speaker", "utterance"),
        "Whose mean CMN subtracts from clean or enhanced features.",
    )


@dataclass(frozen=True, kw_only=True)
class EnhancementOptions(NormalisationOptions, EnhancerOptions):
    clean_gmm: Path | None = option(
        None, Path, "A GMM from `kaldijud train-gmm`. Default: made from the model."
    )


@dataclass(frozen=True, kw_only=True)
class CleanGmmOptions(NormalisationOptions):
    num_gauss: int = integer(256, (1, 16384), "Gaussians in the GMM.")
    delta_order: int = integer(2, (0, 3), "Orders of deltas that it models. 0 gives statics alone.")
    norm_means: bool = option(False, bool, "Subtract the means first, as --cmn-per says.")
    max_frames: int = integer(500_000, (100, 10**7), "Train on an even sample of at most so many.")
