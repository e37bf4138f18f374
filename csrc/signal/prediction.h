// Linear prediction along each of F rows of complex values, which are (F, length, 2) floats.
#pragma once

#include "base/array.h"

namespace kaldijud {

// The weighted covariances of each row's windows of N = length - T + 1 values, from (F, T) weights.
// Element (f, i, j) of the (F, N, N, 2) result is the sum over t of w[t] conj(x[t + i]) x[t + j].
Floats window_covariances(const Floats& rows, const Floats& weights);

// With (F, N, 2) taps g, element (f, t) of the (F, T, 2) result is the sum of g[i] x[t + i].
Floats filter_rows(const Floats& rows, const Floats& taps);

}  // namespace kaldijud
