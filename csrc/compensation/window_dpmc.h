// DPMC and iterative DPMC: Gaussians and mixtures trained on samples of noisy speech (van Dalen and
// Gales 2010, section 3.1).
#pragma once

#include <tuple>

#include "base/gaussians.h"
#include "compensation/window.h"

namespace kaldijud {

// The means and covariances, as in NoisyGaussians, for the chosen clean Gaussians (equation 22).
std::pair<Floats, Floats> window_dpmc(const WindowEnvironment& env, const WindowGaussians& speech,
                                      const Ints& chosen, bool is_full, const WindowPoints& points);

// The mixtures are of the chosen Gaussians. Each starts from DPMC's, gains `extra` components by
// splitting, and is trained by EM on the samples of all its Gaussians (equation 23). In each step a
// component's last value counts as `prior` samples.
std::tuple<Floats, Floats, Mixtures> window_idpmc(const WindowEnvironment& env,
                                                  const WindowGaussians& speech, const Ints& chosen,
                                                  bool is_full, const WindowPoints& points,
                                                  const Mixtures& mixtures, int extra,
                                                  int iterations, float prior);

}  // namespace kaldijud
