// The pdfs whose scores a search will read in each frame.
#pragma once

#include <cmath>
#include <functional>
#include <optional>

#include "base/array.h"

namespace kaldijud {

// Frame t needs pdf p if table[rows[t], p] is not 0. Any other score is -infinity.
struct NeededPdfs {
  Array<bool> table;  // (K, P)
  Ints rows;          // (T)

  // What was given, once it is checked, or else every pdf.
  static NeededPdfs of(const std::optional<NeededPdfs>& given, int frames, int pdfs) {
    if (!given) {
      const auto table = Array<bool>::uninitialised({1, pdfs});
      std::fill_n(table.data(), pdfs, true);
      return {table, Ints::zeros({frames})};
    }
    require(given->table.cols() == pdfs && given->rows.has_shape({frames}),
            "the needed pdfs do not fit the scores");
    require_indices(given->rows, given->table.rows());
    return *given;
  }

  // Marks the pdfs that any of `count` frames needs.
  void mark(int first, int count, std::vector<uint8_t>& marks) const {
    marks.assign(table.cols(), 0);
    for (int t = first; t < first + count; ++t)
      if (t == first || rows[t] != rows[t - 1])
        std::transform(marks.begin(), marks.end(), bytes(t), marks.begin(), std::bit_or<>());
  }

  // Frames are scored in blocks, so this takes out what was scored only for a neighbour.
  void restrict(const Floats& scores, int first, int count) const {
    for (int t = first, pdfs = scores.cols(); t < first + count; ++t) {
      const uint8_t* __restrict is_needed = bytes(t);
      float* __restrict row = scores.row(t);
      for (int p = 0; p < pdfs; ++p) row[p] = is_needed[p] ? row[p] : -INFINITY;
    }
  }

 private:
  const uint8_t* bytes(int t) const { return reinterpret_cast<const uint8_t*>(table.row(rows[t])); }
};

}  // namespace kaldijud
