// Arithmetic on ordinary matrices of floats: the lanes hold neighbouring columns.
#pragma once

#include "simd/lanes.h"

namespace kaldijud {

// target[i] = function(rows[i]...), for i < length. The target may be one of the rows.
template <class Function, class... Row>
[[gnu::always_inline]] inline void map_row(float* target, int length, Function function,
                                           Row... rows) {
  for (int i = 0; i < length; i += kLanes)
    store_up_to(length - i, target + i, function(load_up_to(length - i, rows + i)...));
}

// The sum of function(rows[i]...), for i < length.
template <class Function, class... Row>
[[gnu::always_inline]] inline float sum_row(int length, Function function, Row... rows) {
  IntVec lanes;
  for (int lane = 0; lane < kLanes; ++lane) lanes[lane] = lane;
  Vec total{};
  for (int i = 0; i < length; i += kLanes)
    total += lanes < length - i ? function(load_up_to(length - i, rows + i)...) : Vec{};
  return quick_sum(total);
}

// Some rows of a matrix: the listed ones, or else all.
struct Rows {
  Rows(const View<float>& matrix) : matrix(matrix), count(matrix.rows) {}
  Rows(const View<float>& matrix, const int32_t* listed, int count)
      : matrix(matrix), listed(listed), count(count) {}

  float* operator[](int i) const { return &matrix(listed ? listed[i] : i, 0); }

  View<float> matrix;
  const int32_t* listed = nullptr;
  int count;
};

// The right-hand factor of some products, which is copied only if vectors cannot be read from it.
class RightFactor {
 public:
  RightFactor() = default;
  explicit RightFactor(const View<float>& matrix) { set(matrix); }

  void set(const View<float>& matrix);

  // out = left * this, or out += left * this. The elements of a row of `out` are adjacent.
  void multiply(const Rows& out, const Rows& left, Product mode = Product::kAssign) const;

 private:
  View<float> matrix_{};
  std::vector<Vec> copy_;
};

}  // namespace kaldijud
