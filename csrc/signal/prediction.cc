// The lanes hold neighbouring rows.
#include "signal/prediction.h"

#include "simd/lanes.h"

namespace kaldijud {
namespace {

int checked_length(const Floats& rows) {
  require(rows.has_shape({rows.rows(), rows.extent(1), 2}), "complex values have two parts");
  return rows.extent(1);
}

}  // namespace

// All the elements of a diagonal share their complex products, and differ only in how far the real
// weights are delayed. That halves the arithmetic of a plain matrix product.
Floats window_covariances(const Floats& rows, const Floats& weights) {
  const int length = checked_length(rows), count = weights.cols(), size = length - count + 1;
  require(weights.rows() == rows.rows() && count > 0 && size > 0, "the weights do not fit");
  constexpr int kLags = 5, kValues = 32;  // whose products stay in the first-level cache
  const Floats result = Floats::uninitialised({rows.rows(), size, size, 2});
  LaneMatrix x(length, 2), own(count), padded(length + size - 1), products(kValues, 2 * kLags);
  LaneMatrix sums(size, 2 * kLags), covariance(size * size, 2);
  for (int first = 0; first < rows.rows(); first += kLanes) {
    x.read(rows, first);
    own.read(weights, first);
    std::copy_n(own.data, count, padded.data + size - 1);
    for (int lag = 0; lag < size; lag += kLags) {
      sums.clear();
      for (int start = 0; start < length - lag; start += kValues) {
        const int values = std::min(kValues, length - lag - start);
        for (int n = 0, t = start; n < values; ++n, ++t)
          for (int k = 0; k < kLags; ++k) {
            const int later = std::min(t + lag + k, length - 1);  // Beyond it, weights are zero.
            products(n, 2 * k) = x(t, 0) * x(later, 0) + x(t, 1) * x(later, 1);
            products(n, 2 * k + 1) = x(t, 0) * x(later, 1) - x(t, 1) * x(later, 0);
          }
        const Lanes delayed{padded.data + size - 1 + start, size - lag, values, -1, 1};
        multiply(sums.row_range(0, size - lag), delayed, products, Product::kAdd);
      }
      for (int k = 0; k < kLags; ++k)
        for (int i = 0, j = lag + k; j < size; ++i, ++j) {
          covariance(j * size + i, 0) = covariance(i * size + j, 0) = sums(i, 2 * k);
          covariance(i * size + j, 1) = i < j ? sums(i, 2 * k + 1) : Vec{};
          covariance(j * size + i, 1) = -covariance(i * size + j, 1);
        }
    }
    covariance.write(result, first);
  }
  return result;
}

Floats filter_rows(const Floats& rows, const Floats& taps) {
  const int length = checked_length(rows), size = checked_length(taps), count = length - size + 1;
  require(taps.rows() == rows.rows() && size > 0 && count > 0, "the taps do not fit");
  const Floats result = Floats::uninitialised({rows.rows(), count, 2});
  LaneMatrix x(length, 2), g(size, 2), real_taps(2 * size, 2), y(count, 2);
  for (int first = 0; first < rows.rows(); first += kLanes) {
    x.read(rows, first);
    g.read(taps, first);
    fill(real_taps, [&](int i, int part) {
      return i % 2 == 0 ? g(i / 2, part) : part == 0 ? -g(i / 2, 1) : g(i / 2, 0);
    });
    multiply(y, Lanes{x.data, count, 2 * size, 2, 1}, real_taps);
    y.write(result, first);
  }
  return result;
}

}  // namespace kaldijud
