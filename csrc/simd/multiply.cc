// The products that lanes.h declares, in tiles that stay in the registers.
#include <array>
#include <utility>

#include "simd/lanes.h"

namespace kaldijud {
namespace {

// A tile, a row of b and an element of a fill the registers.
constexpr int kMaxRows = kRegisters == 32 ? 5 : 4;
constexpr int kMaxCols = kRegisters == 32 ? 5 : 3;

template <int Rows, int Cols, bool Add, class A, class B>
void multiply_tile(const Lanes& out, const View<A>& a, const View<B>& b, int row, int col) {
  const long a_row = a.row_step, a_col = a.col_step, b_row = b.row_step, b_col = b.col_step;
  const A* left = a.data + row * a_row;
  const B* right = b.data + col * b_col;
  Vec tile[Rows][Cols] = {};
  for (int k = a.cols; k > 0; --k, left += a_col, right += b_row)
#pragma GCC unroll 25
    for (int n = 0; n < Rows * Cols; ++n)
      tile[n / Cols][n % Cols] += left[n / Cols * a_row] * right[n % Cols * b_col];
  const Lanes target = out.block(row, col, Rows, Cols);
#pragma GCC unroll 25
  for (int n = 0; n < Rows * Cols; ++n) {
    Vec& element = target(n / Cols, n % Cols);
    element = Add ? element + tile[n / Cols][n % Cols] : tile[n / Cols][n % Cols];
  }
}

// multiply_tile for every size, by rows and then columns.
template <bool Add, class A, class B, int... Index>
constexpr auto tile_table(std::integer_sequence<int, Index...>) {
  return std::array{&multiply_tile<Index / kMaxCols + 1, Index % kMaxCols + 1, Add, A, B>...};
}

// Cuts 13 into 4 + 4 + 5 and not 5 + 5 + 3: a thin tile waits for its own results.
constexpr int tile_size(int left, int most) {
  return left <= most ? left : most - (left % most != 0);
}

template <class A, class B>
void multiply_in_tiles(const Lanes& out, const View<A>& a, const View<B>& b, Product mode) {
  constexpr std::make_integer_sequence<int, kMaxRows * kMaxCols> kSizes;
  static constexpr auto kAssigning = tile_table<false, A, B>(kSizes),
                        kAdding = tile_table<true, A, B>(kSizes);
  const auto& tiles = mode == Product::kAssign ? kAssigning : kAdding;
  for (int row = 0, rows; row < out.rows; row += rows) {
    rows = tile_size(out.rows - row, kMaxRows);
    const int end = mode == Product::kAddSymmetric ? row + rows : out.cols;
    for (int col = 0, cols; col < end; col += cols) {
      cols = tile_size(end - col, kMaxCols);
      tiles[(rows - 1) * kMaxCols + cols - 1](out, a, b, row, col);
    }
  }
  if (mode != Product::kAddSymmetric) return;
  for (int i = 0; i < out.rows; ++i)
    for (int j = 0; j < i; ++j) out(j, i) = out(i, j);
}

}  // namespace

void multiply(const Lanes& out, const Lanes& a, const Lanes& b, Product mode) {
  multiply_in_tiles(out, a, b, mode);
}

void multiply(const Lanes& out, const View<float>& a, const Lanes& b, Product mode) {
  multiply_in_tiles(out, a, b, mode);
}

void multiply(const Lanes& out, const Lanes& a, const View<float>& b, Product mode) {
  multiply_in_tiles(out, a, b, mode);
}

}  // namespace kaldijud
