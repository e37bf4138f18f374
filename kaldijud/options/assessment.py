"""The options of `kaldijud assess`."""

from dataclasses import dataclass
from pathlib import Path

from kaldijud.options.fields import OptionGroup, option


@dataclass(frozen=True, kw_only=True)
class AssessmentOptions(OptionGroup):
    particles: int = option(
        1024, int, "Particles for each likelihood of the bound.", minimum=1, maximum=1 << 20
    )
    samples: int = option(500, int, "Test samples of noisy speech.", minimum=2, maximum=10**6)
    components: int = option(
        8, int, "Gaussians in the largest IDPMC mixture.", minimum=1, maximum=64
    )
    train_samples: int = option(
        50_000, int, "Samples for each Gaussian of DPMC and IDPMC.", minimum=1000, maximum=10**6
    )
    factorisation: str = option(
        "quasi-conditional",
        str,
        "How the bound's integrand is split into bins.",
        choices=("quasi-conditional", "postponed"),
    )
    seed: int = option(0, int, "For every random choice.", minimum=0, maximum=(1 << 32) - 1)


@dataclass(frozen=True, kw_only=True)
class SourceOptions(OptionGroup):
    noise_recording: Path | None = option(None, Path, "Audio of the noise alone.")
    noise_model: Path | None = option(None, Path, "A text file with one noise model.")
    noise: str | None = option(None, str, "Rspecifier of a noise table.")
    noise_key: str | None = option(None, str, "The entry of that table. Default: the first.")
    snr: float | None = option(
        None,
        float,
        "Scales the noise to this many dB below the speech Gaussian. Default: as it is.",
        minimum=-100,
        maximum=100,
    )
    gaussian: int | None = option(
        None, int, "The speech Gaussian's number. Default: a quiet one.", minimum=0, maximum=10**9
    )
