// Weighted sums of outer products, which are the statistics of a feature transform.
#pragma once

#include "base/array.h"

namespace kaldijud {

// (K, N (N + 1) / 2), from (E, N) vectors and (E, K) weights. Row k is the lower triangle, row by
// row, of the sum over e of weights[e, k] vectors[e] vectors[e]'.
Floats weighted_products(const Floats& vectors, const Floats& weights);

}  // namespace kaldijud
