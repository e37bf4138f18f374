// The likelihood of noisy log mel energies by importance sampling of speech and noise from a
// Gaussian (van Dalen and Gales 2010, section 5.1).
#pragma once

#include "base/array.h"

namespace kaldijud {

// Observation t of (T, B) draws [x; n] = means[t] + roots[t] z, with z standard normal; they are
// (T, 2 B) and (T, 2 B, 2 B). The prior's precision is whitening' whitening. Gives the log of
// equation 79, without the normalisers of the prior, the proposal and the phase factor's density.
Doubles integrate_from_gaussian(const Floats& observations, const Floats& means,
                                const Floats& roots, const Floats& prior_mean,
                                const Floats& prior_whitening, const Floats& phase_variance,
                                int samples, uint64_t seed);

}  // namespace kaldijud
