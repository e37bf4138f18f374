// Extended VTS that relates each feature only to its own deltas, at a fraction of the cost.
#pragma once

#include "compensation/window.h"

namespace kaldijud {

// The (M, F) means and (M, D, K, K) striped covariances of all the Gaussians. The map is of deltas.
std::pair<Floats, Floats> striped_vts(const WindowEnvironment& env, const WindowGaussians& speech);

}  // namespace kaldijud
