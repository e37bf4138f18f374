// Extended VTS: each frame of the window is linearised about its own mean.
#pragma once

#include "compensation/window.h"

namespace kaldijud {

// The means and covariances, as in NoisyGaussians, for the chosen clean Gaussians.
std::pair<Floats, Floats> window_vts(const WindowEnvironment& env, const WindowGaussians& speech,
                                     const Ints& chosen, bool is_full);

}  // namespace kaldijud
