// A window in each lane.
#pragma once

#include "lanes.h"
#include "window.h"

namespace kaldijud {

// As `multiply`, in tiles of three rows. Windows and streams come in threes, and the single rows
// and columns that tiles of four leave over would take most of the time.
template <class A, class B>
void multiply_in_threes(Lanes out, View<A> a, View<B> b, Product mode = Product::kAssign) {
  constexpr int kCols = kRegisters == 32 ? 6 : 3;
  const bool add = mode != Product::kAssign;
  int row = 0;
  for (; row + 3 <= out.rows; row += 3) {
    int col = 0;
    for (; col + kCols <= out.cols; col += kCols)
      detail::multiply_tile<3, kCols>(out, a, b, row, col, add);
    for (; col + 3 <= out.cols; col += 3) detail::multiply_tile<3, 3>(out, a, b, row, col, add);
    for (; col < out.cols; ++col) detail::multiply_tile<3, 1>(out, a, b, row, col, add);
  }
  if (const int rest = out.rows - row; rest > 0)
    multiply(out.row_range(row, rest), a.row_range(row, rest), b, mode);
}

// Adds a a' to the lower triangle of `out`, and to some of the rest.
inline void add_lower_square(Lanes out, Lanes a) {
  for (int row = 0; row < out.rows; row += 3) {
    const int height = std::min(3, out.rows - row);
    multiply_in_threes(out.block(row, 0, height, row + height), a.row_range(row, height),
                       a.row_range(0, row + height).t(), Product::kAdd);
  }
}

// A contiguous vector as a matrix with D columns.
inline Lanes by_frame(const WindowEnvironment& env, Lanes vector) {
  const int statics = env.frame.statics();
  return {vector.data, vector.rows / statics, statics, statics, 1};
}

// (W D) to (F)
inline void project(const WindowEnvironment& env, Lanes window, Lanes features) {
  if (env.map.is_spliced()) return multiply(features, view(env.map.transform), window);
  multiply_in_threes(by_frame(env, features), view(env.map.delta_weights), by_frame(env, window));
}

}  // namespace kaldijud
