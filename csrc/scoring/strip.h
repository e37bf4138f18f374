// The register-tiled matrix product and the log-sum-exp that all scoring is made of.
#pragma once

#include "base/array.h"
#include "simd/transpose.h"

namespace kaldijud {

// kTileRows strips of accumulators, one strip of operands and a broadcast fill the registers.
constexpr int kTileRows = 6;
constexpr int kStripVecs = kRegisters / 8;
constexpr int kStripWidth = kStripVecs * kLanes;

struct Strip {
  Vec part[kStripVecs];
};

// tile[r] += sum over k < depth of rows[r][k * Step] * strips[k], in the first Vecs vectors
template <int Rows, int Step, int Vecs>
[[gnu::always_inline]] inline void add_product(Vec (&tile)[Rows][Vecs],
                                               const float* const (&rows)[Rows],
                                               const Strip* strips, int depth) {
  for (long k = 0; k < depth; ++k)
#pragma GCC unroll 8
    for (int r = 0; r < Rows; ++r)
#pragma GCC unroll 4
      for (int v = 0; v < Vecs; ++v) tile[r][v] += rows[r][k * Step] * strips[k].part[v];
}

template <int Rows, int Vecs>
[[gnu::always_inline]] inline void store_tile(Strip* target, const Vec (&tile)[Rows][Vecs]) {
#pragma GCC unroll 8
  for (int r = 0; r < Rows; ++r)
#pragma GCC unroll 4
    for (int v = 0; v < Vecs; ++v) target[r].part[v] = tile[r][v];
}

// ln of the sum of 2^terms[i]. Scores are kept in base 2 to save a multiplication in each term.
template <int Vecs = kStripVecs>
[[gnu::always_inline]] inline Strip log_sum_exp2(const Strip* terms, int count) {
  Vec best[Vecs], total[Vecs] = {};
  for (int v = 0; v < Vecs; ++v) best[v] = terms[0].part[v];
  if (count > 1) {
    for (int i = 1; i < count; ++i)
      for (int v = 0; v < Vecs; ++v) best[v] = max(best[v], terms[i].part[v]);
    for (int i = 0; i < count; ++i)
      for (int v = 0; v < Vecs; ++v) total[v] += coarse_exp2(terms[i].part[v] - best[v]);
    for (int v = 0; v < Vecs; ++v) total[v] = log(total[v]);
  }
  Strip result;
  for (int v = 0; v < kStripVecs; ++v)
    result.part[v] = v < Vecs ? total[v] + best[v] * kLn2 : Vec{};
  return result;
}

// Element j of row_of(i) becomes element i of strips[j], for i < height and j < length.
template <class RowOf>
void rows_to_strips(int height, RowOf row_of, int length, Strip* strips) {
  for (int first = 0; first < std::min(height, kStripWidth); first += kLanes)
    LaneRows(height - first, [&](int lane) {
      return row_of(first + lane);
    }).to_lanes(length, &strips->part[first / kLanes], kStripVecs);
}

// Strip i becomes column first_col + i of the matrix, from first_row down.
inline void write_columns(const Strip* strips, int count, const Floats& matrix, int first_row,
                          int first_col) {
  for (int v = 0, row = first_row; v < kStripVecs && row < matrix.rows(); ++v, row += kLanes)
    LaneRows(matrix.rows() - row, [&](int lane) {
      return matrix.row(row + lane) + first_col;
    }).from_lanes(count, &strips->part[v], kStripVecs);
}

}  // namespace kaldijud
