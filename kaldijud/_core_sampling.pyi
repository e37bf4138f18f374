from kaldijud.kernel_types import Floats, Ints, Mixtures
from kaldijud.sampling.kernel_types import WindowEnvironment, WindowGaussians, WindowPoints

# window_vts.h
def window_vts(
    env: WindowEnvironment, speech: WindowGaussians, chosen: Ints, is_full: bool, /
) -> tuple[Floats, Floats]: ...

# striped_vts.h
def striped_vts(env: WindowEnvironment, speech: WindowGaussians, /) -> tuple[Floats, Floats]: ...

# window_dpmc.h
def window_dpmc(
    env: WindowEnvironment,
    speech: WindowGaussians,
    chosen: Ints,
    is_full: bool,
    points: WindowPoints,
    /,
) -> tuple[Floats, Floats]: ...
def window_idpmc(
    env: WindowEnvironment,
    speech: WindowGaussians,
    chosen: Ints,
    is_full: bool,
    points: WindowPoints,
    mixtures: Mixtures,
    extra: int,
    iterations: int,
    prior: float,
    /,
) -> tuple[Floats, Floats, Mixtures]: ...
