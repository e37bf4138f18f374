#include "scoring/products.h"

#include "base/runs.h"
#include "simd/rows.h"

namespace kaldijud {
namespace {

View<float> matrix_of(const Stack& stack, int index) {
  require(stack.matrices.shape().size() == 3, "a stack of matrices is needed");
  const View<float> stored = view(stack.matrices, stack.matrices.rows() == 1 ? 0 : index);
  return stack.is_transposed ? stored.t() : stored;
}

void require_groups(const Ints& groups, const Floats& weights, const Floats& values, int count) {
  require(groups.has_shape({values.rows()}) && weights.has_shape(groups.shape()) && count >= 0,
          "a group and a weight for each row are needed");
  require_indices(groups, count);
}

}  // namespace

Floats stack_products(const Stack& left, const Stack& right) {
  const int lefts = left.matrices.rows(), rights = right.matrices.rows();
  const View<float> a = matrix_of(left, 0), b = matrix_of(right, 0);
  require(a.cols == b.rows && (lefts == rights || lefts == 1 || rights == 1),
          "the factors do not fit each other");
  const Floats result = Floats::uninitialised({lefts == 1 ? rights : lefts, a.rows, b.cols});
  RightFactor factor;
  for (int g = 0; g < result.rows(); ++g) {
    if (g < rights) factor.set(matrix_of(right, g));
    factor.multiply(view(result, g), matrix_of(left, g));
  }
  return result;
}

Floats chosen_products(const Stack& stack, const Ints& which, const Floats& vectors) {
  const View<float> first = matrix_of(stack, 0);
  require(vectors.cols() == first.cols && which.has_shape({vectors.rows()}),
          "the matrices do not fit the vectors");
  require_indices(which, stack.matrices.rows());
  const Floats result = Floats::uninitialised({vectors.rows(), first.rows});
  RightFactor factor;
  for_each_run(which, stack.matrices.rows(), INT32_MAX, [&](int g, const int* places, int size) {
    factor.set(matrix_of(stack, g).t());
    factor.multiply({view(result), places, size}, {view(vectors), places, size});
  });
  return result;
}

Floats gram_matrix(const Floats& rows) {
  // A block of rows stays in the first-level cache. Each band of columns starts at the diagonal.
  constexpr int kBlock = 64, kBand = 3 * kLanes;
  const int size = rows.cols();
  const Floats result = Floats::zeros({size, size});
  const View<float> out = view(result);
  RightFactor band;
  for (int first = 0; first < rows.rows(); first += kBlock) {
    const View<float> block = view(rows).row_range(first, std::min(kBlock, rows.rows() - first));
    for (int j = 0; j < size; j += kBand) {
      const int width = std::min(kBand, size - j);
      band.set(block.col_range(j, width));
      band.multiply(out.block(j, j, size - j, width), block.col_range(j, size - j).t(),
                    Product::kAdd);
    }
  }
  for (int i = 0; i < size; ++i)
    for (int j = 0; j < i; ++j) out(j, i) = out(i, j);
  return result;
}

Floats group_sums(const Ints& groups, const Floats& weights, const Floats& values, int count) {
  const int size = values.cols();
  require_groups(groups, weights, values, count);
  const Floats sums = Floats::zeros({count, size});
  for_each_run(groups, count, INT32_MAX, [&](int g, const int* places, int members) {
    for (int j = 0; j < size; j += kLanes) {
      Vec total{};
      for (int i = 0; i < members; ++i)
        total += weights[places[i]] * load_up_to(size - j, values.row(places[i]) + j);
      store_up_to(size - j, sums.row(g) + j, total);
    }
  });
  return sums;
}

Floats group_scatters(const Ints& groups, const Floats& weights, const Floats& values, int count) {
  const int size = values.cols();
  require_groups(groups, weights, values, count);
  const Floats sums = Floats::zeros({count, size, size});
  constexpr int kRun = 64;
  const Floats plain = Floats::uninitialised({kRun, size}),
               weighted = Floats::uninitialised({kRun, size});
  RightFactor factor;
  for_each_run(groups, count, kRun, [&](int g, const int* places, int members) {
    for (int i = 0; i < members; ++i) {
      const float weight = weights[places[i]], *row = values.row(places[i]);
      map_row(plain.row(i), size, [](Vec value) { return value; }, row);
      map_row(weighted.row(i), size, [=](Vec value) { return weight * value; }, row);
    }
    factor.set(view(weighted).row_range(0, members));
    factor.multiply(view(sums, g), view(plain).t(), Product::kAdd);
  });
  return sums;
}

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
