// Algonquin: VTS, expanded about the posterior mode of speech and noise for each observation
// (van Dalen and Gales 2010, section 3.3).
#pragma once

#include <tuple>

#include "base/gaussians.h"

namespace kaldijud {

// `sources` holds the speech and then the noise, over the B bins of the (T, B) observations, and
// `residual_variance` is the diagonal of Psi. Gives the log-likelihoods (T), the posterior means of
// [x; n] (T, 2 B), and dy/dn at the last expansion point (T, B).
std::tuple<Floats, Floats, Floats> algonquin(const Floats& observations,
                                             const FullGaussians& sources,
                                             const Floats& residual_variance, int iterations);

}  // namespace kaldijud
