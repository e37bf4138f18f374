"""A noise model over a window of static frames."""

from kaldijud.compensation.windows import stripes
from kaldijud.compensation.windows.kernel_types import WindowEnvironment, WindowMap
from kaldijud.features.front_end import FrontEnd
from kaldijud.models.noise import NoiseModel


def window_environment(
    noise: NoiseModel, front_end: FrontEnd, window_map: WindowMap, frames: slice = slice(None)
) -> WindowEnvironment:
    """The noise as a stationary process with the estimated variances of its deltas.

    `frames` are those of the front end's reach that the map takes.
    """
    frame = noise.environment(front_end)
    weights = stripes.centred(front_end.delta_weights, 2 * front_end.reach + 1)
    process = stripes.inferred(frame.additive_variance, weights)
    return WindowEnvironment(frame, stripes.factorise(process[:, frames, frames]), window_map)
