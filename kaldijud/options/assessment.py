"""The options of `kaldijud assess`."""

from dataclasses import dataclass
from pathlib import Path

from kaldijud.options.fields import OptionGroup, choice, integer, option, real

FACTORISATIONS = ("quasi-conditional", "postponed")


@dataclass(frozen=True, kw_only=True)
class AssessmentOptions(OptionGroup):
    particles: int = integer(1024, (1, 1 << 20), "Particles for each likelihood of the bound.")
    samples: int = integer(500, (2, 10**6), "Test samples of noisy speech.")
    components: int = integer(8, (1, 64), "Gaussians in the largest IDPMC mixture.")
    train_samples: int = integer(50_000, (1000, 10**6), "Samples per Gaussian of DPMC and IDPMC.")
    factorisation: str = choice(
        "quasi-conditional", FACTORISATIONS, "How the bound's integrand is split into bins."
    )
    seed: int = integer(0, (0, 2**32 - 1), "For every random choice.")


@dataclass(frozen=True, kw_only=True)
class SourceOptions(OptionGroup):
    noise_recording: Path | None = option(None, Path, "Audio of the noise alone.")
    noise_model: Path | None = option(None, Path, "A text file with one noise model.")
    noise: str | None = option(None, str, "Rspecifier of a noise table.")
    noise_key: str | None = option(None, str, "The entry of that table. Default: the first.")
    snr: float | None = real(
        None, (-100, 100), "Scales the noise to this many dB below the speech. Default: as it is."
    )
    gaussian: int | None = integer(None, (0, 10**9), "Which speech Gaussian. Default: a quiet one.")
