// Extended VTS: each frame of the window is linearised about its own mean.
#pragma once

#include "compensation/window.h"

namespace kaldijud {

// The means and covariances, as in NoisyGaussians, for the chosen clean Gaussians.
std::pair<Floats, Floats> window_vts(const WindowEnvironment& env, const WindowGaussians& speech,
                                     const Ints& chosen, bool is_full);

// Relates each feature only to its own deltas, at a fraction of the cost. The (M, F) means and
// (M, D, K, K) striped covariances of all the Gaussians. The map is of deltas.
std::pair<Floats, Floats> striped_vts(const WindowEnvironment& env, const WindowGaussians& speech);

}  // namespace kaldijud
