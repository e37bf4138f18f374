// Linear algebra on many small matrices at once: lane l of every element belongs to matrix l.
#pragma once

#include "base/array.h"
#include "simd/simd.h"
#include "simd/transpose.h"

namespace kaldijud {

// A window on a matrix of Vec, or of floats that all lanes share.
template <class T>
struct View {
  T* data;
  int rows, cols, row_step, col_step;

  T& operator()(int i, int j) const { return data[long{i} * row_step + long{j} * col_step]; }
  T& operator[](int i) const { return data[long{i} * row_step]; }
  View t() const { return {data, cols, rows, col_step, row_step}; }
  View block(int i, int j, int height, int width) const {
    return {&(*this)(i, j), height, width, row_step, col_step};
  }
  View row_range(int first, int count) const { return block(first, 0, count, cols); }
  View col_range(int first, int count) const { return block(0, first, rows, count); }
  // A vector as a matrix with rows of this width.
  View folded(int width) const { return {data, rows / width, width, width * row_step, row_step}; }
};

using Lanes = View<Vec>;

inline View<float> view(const Floats& matrix) {
  const int cols = static_cast<int>(matrix.row_size());
  return {matrix.data(), matrix.rows(), cols, cols, 1};
}

// One matrix of a stack.
inline View<float> view(const Floats& stack, int index) {
  return {stack.row(index), stack.extent(1), stack.extent(2), stack.extent(2), 1};
}

// Owns its elements, which start at zero. With one column it is a vector.
class LaneMatrix : public Lanes {
 public:
  explicit LaneMatrix(int height, int width = 1)
      : Lanes{nullptr, height, width, width, 1}, storage_(static_cast<size_t>(height) * width) {
    data = storage_.data();
  }
  LaneMatrix(const LaneMatrix&) = delete;
  LaneMatrix& operator=(const LaneMatrix&) = delete;

  void clear() { std::fill(storage_.begin(), storage_.end(), Vec{}); }

  // Lane l takes row row_of(l) of the array.
  template <class RowOfLane>
  void gather(const Floats& source, RowOfLane row_of) {
    const LaneRows sources(kLanes, [&](int lane) { return source.row(row_of(lane)); });
    sources.to_lanes(storage_.size(), data);
  }

  // Lane l takes row first + l. Spare lanes repeat the last row, so their arithmetic stays valid.
  void read(const Floats& source, int first) {
    gather(source, [&](int lane) { return std::min(first + lane, source.rows() - 1); });
  }

  void write(const Floats& target, int first) const {
    if (first >= target.rows()) return;
    const LaneRows targets(target.rows() - first,
                           [&](int lane) { return target.row(first + lane); });
    targets.from_lanes(storage_.size(), data);
  }

  // As `read`, for the block at (row, col) of each matrix of a stack.
  void read_block(const Floats& stack, int first, int row, int col) {
    const int width = stack.extent(2);
    if (rows == stack.extent(1) && cols == width) return read(stack, first);
    for (int i = 0; i < rows; ++i)
      LaneRows(stack.rows() - first, [&](int lane) {
        return stack.row(first + lane) + (row + i) * width + col;
      }).to_lanes(cols, &(*this)(i, 0));
  }

  Doubles sum_over_lanes(std::vector<int> shape) const {
    Doubles totals = Doubles::uninitialised(std::move(shape));
    for (size_t i = 0; i < storage_.size(); ++i) totals[i] = sum(data[i]);
    return totals;
  }

 private:
  std::vector<Vec> storage_;
};

// values[first + l] in lane l, and zero in spare lanes.
inline Vec read_or_zero(const Floats& values, int first) {
  return first < values.rows() ? load_up_to(values.rows() - first, &values[first]) : Vec{};
}

enum class Product {
  kAssign,        // out = a b
  kAdd,           // out += a b
  kAddSymmetric,  // out += a b, where both are known to be symmetric
};

void multiply(const Lanes& out, const Lanes& a, const Lanes& b, Product mode = Product::kAssign);
void multiply(const Lanes& out, const View<float>& a, const Lanes& b,
              Product mode = Product::kAssign);
void multiply(const Lanes& out, const Lanes& a, const View<float>& b,
              Product mode = Product::kAssign);

// out = diag(block, block, ...) b
inline void multiply_blocks(Lanes out, Lanes block, Lanes b, Product mode = Product::kAssign) {
  for (int first = 0; first < out.rows; first += block.rows)
    multiply(out.row_range(first, block.rows), block, b.row_range(first, block.rows), mode);
}

// out(i, j) = element(i, j)
template <class Element>
void fill(Lanes out, Element element) {
  for (int i = 0; i < out.rows; ++i)
    for (int j = 0; j < out.cols; ++j) out(i, j) = element(i, j);
}

// Sets `whitening` to the lower-triangular W with W' W = covariance^-1, and returns
// ln |covariance|. Overwrites the covariance.
Vec whiten(Lanes covariance, Lanes whitening);

// As whiten, and sets `precision` to covariance^-1.
Vec invert(Lanes covariance, Lanes whitening, Lanes precision);

}  // namespace kaldijud
