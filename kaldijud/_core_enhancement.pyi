from kaldijud.kernel_types import (
    DiagonalGaussians,
    Environment,
    Floats,
    FullGaussians,
    Posteriors,
)

# enhancement.h
def compensate_taylor(
    env: Environment, clean: DiagonalGaussians, order: int, /
) -> list[FullGaussians]: ...
def taylor_gains(
    env: Environment, clean: DiagonalGaussians, order: int, snr_floor_db: float | None, /
) -> Floats: ...
def taylor_noise_sums(
    env: Environment,
    clean: DiagonalGaussians,
    order: int,
    frames: Floats,
    posteriors: Posteriors,
    /,
) -> tuple[Floats, Floats, Floats, Floats]: ...
def clean_corrections(
    statics: Floats,
    posteriors: Posteriors,
    clean_means: Floats,
    noisy_means: Floats,
    gains: Floats | None,
    /,
) -> Floats: ...
