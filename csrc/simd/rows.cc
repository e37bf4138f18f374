#include "simd/rows.h"

namespace kaldijud {
namespace {

constexpr int kMaxRows = kRegisters / 4, kMaxVecs = 3;

// The last vector of a row overlaps the one before it, so only a row below one vector needs a mask.
template <int Height, int Vecs>
void multiply_tile(const Rows& out, const Rows& left, const View<float>& right, int row, int col,
                   bool adds) {
  const int height = std::min(Height, out.count - row), width = std::min(kLanes, right.cols);
  const long last = std::min(col + (Vecs - 1) * kLanes, right.cols - width) - col;
  const auto place = [=](int v) { return v == Vecs - 1 ? last : v * kLanes; };
  const float* factors[Height];
  for (int r = 0; r < Height; ++r) factors[r] = left[row + std::min(r, height - 1)];

  Vec tile[Height][Vecs] = {};
  const float* columns = right.data + col;
  const long step = left.matrix.col_step, right_step = right.row_step;
  for (long k = 0, end = right.rows * step; k != end; k += step, columns += right_step) {
    Vec parts[Vecs];
#pragma GCC unroll 3
    for (int v = 0; v < Vecs; ++v) parts[v] = load(columns + place(v));
#pragma GCC unroll 24
    for (int n = 0; n < Height * Vecs; ++n)
      tile[n / Vecs][n % Vecs] += factors[n / Vecs][k] * parts[n % Vecs];
  }
#pragma GCC unroll 8
  for (int r = 0; r < Height; ++r) {
    if (r == height) break;
    float* target = out[row + r] + col;
#pragma GCC unroll 3
    for (int v = 0; v < Vecs; ++v)
      if (adds) tile[r][v] += load_up_to(width, target + place(v));
#pragma GCC unroll 3
    for (int v = 0; v < Vecs; ++v) store_up_to(width, target + place(v), tile[r][v]);
  }
}

template <int Vecs>
void multiply_columns(const Rows& out, const Rows& left, const View<float>& right, int col,
                      bool adds) {
  int row = 0;
  for (; out.count - row > kMaxRows / 2; row += kMaxRows)
    multiply_tile<kMaxRows, Vecs>(out, left, right, row, col, adds);
  if (row < out.count) multiply_tile<kMaxRows / 2, Vecs>(out, left, right, row, col, adds);
}

}  // namespace

void RightFactor::set(const View<float>& matrix) {
  matrix_ = matrix;
  if (matrix.col_step == 1 && matrix.cols >= kLanes) return;
  const int vecs = ceil_div(matrix.cols, kLanes);
  copy_.resize(static_cast<size_t>(matrix.rows) * vecs);
  matrix_ = {reinterpret_cast<float*>(copy_.data()), matrix.rows, matrix.cols, vecs * kLanes, 1};
  if (matrix.col_step == 1)
    for (int i = 0; i < matrix.rows * vecs; ++i) copy_[i] = load_up_to(matrix.cols, &matrix(i, 0));
  else
    for (int j = 0; j < matrix.cols && matrix.rows > 0; j += kLanes)
      LaneRows(matrix.cols - j, [&](int lane) {
        return &matrix(0, j + lane);
      }).to_lanes(matrix.rows, &copy_[j / kLanes], vecs);
}

void RightFactor::multiply(const Rows& out, const Rows& left, Product mode) const {
  const bool adds = mode != Product::kAssign;
  // The last vector is never alone, as it must be stored together with the one that it overlaps.
  for (int col = 0, rest = ceil_div(matrix_.cols, kLanes), vecs; rest > 0; rest -= vecs) {
    vecs = rest == kMaxVecs + 1 ? 2 : std::min(rest, kMaxVecs);
    (vecs == 3   ? multiply_columns<3>
     : vecs == 2 ? multiply_columns<2>
                 : multiply_columns<1>)(out, left, matrix_, col, adds);
    col += vecs * kLanes;
  }
}

}  // namespace kaldijud
