"""The options of feature enhancement."""

from dataclasses import dataclass
from pathlib import Path

from kaldijud.options.fields import OptionGroup, option


@dataclass(frozen=True, kw_only=True)
class IterationOptions(OptionGroup):
    em_iterations: int | None = option(
        None,
        int,
        "Iterations of EM. Default: 4 for --em n and nh, 1 for iterative DPMC and for each path "
        "of --noise-init min-energy.",
        minimum=0,
        maximum=1000,
    )


@dataclass(frozen=True, kw_only=True)
class EnhancerOptions(IterationOptions):
    order: int = option(2, int, "The order of enhancement's Taylor series.", minimum=1, maximum=12)
    estimator: str = option(
        "mmse",
        str,
        "How enhancement estimates clean speech: MMSE, MMSE-VTS0 or MMSE-SAFE.",
        choices=("mmse", "vts0", "safe"),
    )
    snr_floor: float = option(
        0.0, float, "The floor of --estimator safe, in dB.", minimum=-50, maximum=50
    )
    em: str = option(
        "map",
        str,
        "How enhancement estimates the noise: as decode does, or by Du and Huo's VTS(N) or "
        "VTS(N,H).",
        choices=("map", "n", "nh"),
    )


@dataclass(frozen=True, kw_only=True)
class NormalisationOptions(OptionGroup):
    cmn_per: str = option(
        "speaker",
        str,
        "Whose mean is subtracted from clean or enhanced features, where any is.",
        choices=("speaker", "utterance"),
    )


@dataclass(frozen=True, kw_only=True)
class EnhancementOptions(NormalisationOptions, EnhancerOptions):
    clean_gmm: Path | None = option(
        None, Path, "A GMM from `kaldijud train-gmm`. Default: made from the model."
    )


@dataclass(frozen=True, kw_only=True)
class CleanGmmOptions(NormalisationOptions):
    num_gauss: int = option(256, int, "Gaussians in the GMM.", minimum=1, maximum=16384)
    delta_order: int = option(
        2, int, "Orders of deltas that it models. 0 gives statics alone.", minimum=0, maximum=3
    )
    norm_means: bool = option(False, bool, "Subtract the means first, as --cmn-per says.")
    max_frames: int = option(
        500_000, int, "Train on an even sample of at most so many.", minimum=100, maximum=10**7
    )
