// Products and sums over many small matrices, for which a BLAS spends most of its time packing.
#pragma once

#include "base/array.h"

namespace kaldijud {

// G matrices, each of which is read as it is or transposed.
struct Stack {
  Floats matrices;
  bool is_transposed;
};

// Each left matrix times its right one. A stack of one matrix serves for all.
Floats stack_products(const Stack& left, const Stack& right);

// Row e is matrix which[e] times row e of the vectors.
Floats chosen_products(const Stack& stack, const Ints& which, const Floats& vectors);

// (N, N): X' X for the (E, N) rows X.
Floats gram_matrix(const Floats& rows);

// (count, N): the weighted sum of each group's rows of the (E, N) values.
Floats group_sums(const Ints& groups, const Floats& weights, const Floats& values, int count);

// (count, N, N): the same of the rows' outer products.
Floats group_scatters(const Ints& groups, const Floats& weights, const Floats& values, int count);

// (K, N (N + 1) / 2), from (E, N) vectors and (E, K) weights. Row k is the lower triangle, row by
// row, of the sum over e of weights[e, k] vectors[e] vectors[e]'.
Floats weighted_products(const Floats& vectors, const Floats& weights);

}  // namespace kaldijud
