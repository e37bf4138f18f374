#include "scoring/products.h"

#include "simd/lanes.h"

namespace kaldijud {

Floats weighted_products(const Floats& vectors, const Floats& weights) {
  const int count = vectors.rows(), size = vectors.cols(), sums = weights.cols();
  require(weights.rows() == count, "one row of weights for each vector is needed");
  // Here the lanes hold neighbouring products. A row's last vector spills into the next row.
  constexpr int kBlock = 48;
  const int length = size * (size + 1) / 2, vecs = ceil_div(length, kLanes);
  LaneMatrix products(kBlock, vecs + 1), totals(sums, vecs);
  for (int first = 0; first < count; first += kBlock) {
    const int height = std::min(kBlock, count - first);
    for (int e = 0; e < height; ++e) {
      const float* vector = vectors.row(first + e);
      float* row = reinterpret_cast<float*>(&products(e, 0));
      for (int i = 0; i < size; row += ++i)
        for (int j = 0; j <= i; j += kLanes)
          store(row + j, vector[i] * load_up_to(size - j, vector + j));
    }
    multiply(totals, view(weights).row_range(first, height).t(), products.block(0, 0, height, vecs),
             Product::kAdd);
  }
  const Floats result = Floats::uninitialised({sums, length});
  for (int k = 0; k < sums; ++k) std::memcpy(result.row(k), &totals(k, 0), sizeof(float) * length);
  return result;
}

}  // namespace kaldijud
