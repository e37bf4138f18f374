// The forward-backward algorithm over a chain of N + 1 boundaries, each of which has K places.
#pragma once

#include "base/array.h"

namespace kaldijud {

// The (N + 1, K) posteriors, from likelihoods of that shape. If boundary i is at a and the next at
// b, the state between them has the likelihood durations[i, K - 1 + b - a].
Doubles boundary_posteriors(const Doubles& likelihoods, const Doubles& durations);

}  // namespace kaldijud
