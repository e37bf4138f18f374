// The register-tiled matrix product and the log-sum-exp that all scoring is made of.
#pragma once

#include <algorithm>

#include "array.h"
#include "simd.h"

namespace kaldijud {

// kTileRows strips of accumulators, one strip of operands and a broadcast fill the registers.
constexpr int kTileRows = 6;
constexpr int kStripVecs = kRegisters / 8;
constexpr int kStripWidth = kStripVecs * kLanes;

struct Strip {
  Vec part[kStripVecs];

  float at(int index) const { return reinterpret_cast<const float*>(part)[index]; }
  void set(int index, float value) { reinterpret_cast<float*>(part)[index] = value; }
};

// tile[r] += sum over k < depth of rows[r][k * Step] * strips[k]
template <int Rows, int Step>
[[gnu::always_inline]] inline void add_product(Vec (&tile)[Rows][kStripVecs],
                                               const float* const (&rows)[Rows],
                                               const Strip* strips, int depth) {
  for (long k = 0; k < depth; ++k)
#pragma GCC unroll 8
    for (int r = 0; r < Rows; ++r)
#pragma GCC unroll 4
      for (int v = 0; v < kStripVecs; ++v) tile[r][v] += rows[r][k * Step] * strips[k].part[v];
}

template <int Rows>
[[gnu::always_inline]] inline void store_tile(Strip* target, const Vec (&tile)[Rows][kStripVecs]) {
#pragma GCC unroll 8
  for (int r = 0; r < Rows; ++r)
#pragma GCC unroll 4
    for (int v = 0; v < kStripVecs; ++v) target[r].part[v] = tile[r][v];
}

// ln of the sum of 2^terms[i]. Scores are kept in base 2 to save a multiplication in each term.
inline Strip log_sum_exp2(const Strip* terms, int count) {
  Strip best = terms[0], total{};
  for (int i = 1; i < count; ++i)
    for (int v = 0; v < kStripVecs; ++v) best.part[v] = max(best.part[v], terms[i].part[v]);
  if (count > 1) {
    for (int i = 0; i < count; ++i)
      for (int v = 0; v < kStripVecs; ++v)
        total.part[v] += coarse_exp2(terms[i].part[v] - best.part[v]);
    for (int v = 0; v < kStripVecs; ++v) total.part[v] = log(total.part[v]);
  }
  for (int v = 0; v < kStripVecs; ++v) total.part[v] += best.part[v] * kLn2;
  return total;
}

// Element j of rows[i] becomes element i of columns[j], for i < height.
inline void transpose(const Strip* rows, int height, Strip* columns) {
  for (int j = 0; j < kStripWidth; ++j)
    for (int i = 0; i < height; ++i) columns[j].set(i, rows[i].at(j));
}

// Strip i becomes column first_col + i of the matrix, from first_row down.
inline void write_columns(const Strip* strips, int count, const Floats& matrix, int first_row,
                          int first_col) {
  for (int row = 0; row < std::min(kStripWidth, matrix.rows() - first_row); ++row) {
    float* target = matrix.row(first_row + row) + first_col;
    for (int i = 0; i < count; ++i) target[i] = strips[i].at(row);
  }
}

}  // namespace kaldijud
