from kaldijud.kernel_types import DiagonalGaussians, Environment, Floats, FullGaussians

# enhancement.h
def compensate_taylor(
    env: Environment, clean: DiagonalGaussians, order: int, /
) -> list[FullGaussians]: ...
def taylor_gains(
    env: Environment, clean: DiagonalGaussians, order: int, snr_floor_db: float | None, /
) -> Floats: ...
def taylor_noise_sums(
    env: Environment, clean: DiagonalGaussians, order: int, frames: Floats, scores: Floats, /
) -> tuple[Floats, Floats, Floats, Floats]: ...
def estimate_clean(
    statics: Floats,
    scores: Floats,
    clean_means: Floats,
    noisy_means: Floats,
    gains: Floats | None,
    /,
) -> Floats: ...
