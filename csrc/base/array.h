// The dense arrays that kernels take and return.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <utility>
#include <vector>

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace kaldijud {

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// As NumPy does for its arrays. A search reads all over its graph, and misses small pages.
inline void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] size_t bytes) {
#if defined(MADV_HUGEPAGE)
  constexpr size_t kPage = 4096, kLeast = 4 << 20;
  const size_t skipped = -reinterpret_cast<uintptr_t>(data) % kPage;
  if (bytes >= kLeast) madvise(static_cast<char*>(data) + skipped, bytes - skipped, MADV_HUGEPAGE);
#endif
}

// A row-major array that either owns its elements or borrows the caller's. Copies share them.
template <class T>
class Array {
 public:
  Array() = default;
  Array(T* borrowed, std::vector<int> shape) : data_(borrowed), shape_(std::move(shape)) {
    for (size_t axis = 1; axis < shape_.size(); ++axis) row_size_ *= shape_[axis];
  }

  static Array uninitialised(std::vector<int> shape) {
    Array array(nullptr, std::move(shape));
    array.owner_.reset(new T[array.size()]);
    array.data_ = array.owner_.get();
    prefer_huge_pages(array.data_, array.size() * sizeof(T));
    return array;
  }
  static Array zeros(std::vector<int> shape) {
    Array array = uninitialised(std::move(shape));
    std::fill_n(array.data_, array.size(), T{});
    return array;
  }
  static Array copy_of(const std::vector<T>& values) {
    Array array = uninitialised({static_cast<int>(values.size())});
    std::copy(values.begin(), values.end(), array.data_);
    return array;
  }

  const std::vector<int>& shape() const { return shape_; }
  bool has_shape(const std::vector<int>& shape) const { return shape_ == shape; }
  int extent(size_t axis) const { return axis < shape_.size() ? shape_[axis] : 0; }
  int rows() const { return extent(0); }
  // The width of an array that has to be a matrix.
  int cols() const {
    require(shape_.size() == 2, "a matrix is needed");
    return shape_[1];
  }
  size_t row_size() const { return row_size_; }
  size_t size() const { return rows() * row_size_; }

  void keep_rows(int count) { shape_[0] = count; }

  T* data() const { return data_; }
  T* row(int index) const { return data_ + index * row_size_; }
  T& operator[](size_t index) const { return data_[index]; }

 private:
  std::shared_ptr<T[]> owner_;
  T* data_ = nullptr;
  std::vector<int> shape_;
  size_t row_size_ = 1;
};

using Floats = Array<float>;
using Doubles = Array<double>;
using Ints = Array<int32_t>;

inline void require_indices(const Ints& indices, int limit) {
  require(std::all_of(indices.data(), indices.data() + indices.size(),
                      [limit](int index) { return index >= 0 && index < limit; }),
          "index out of range");
}

// Offsets cut 0..total into runs.
inline void require_offsets(const Ints& offsets, int total, int least_size = 1) {
  require(offsets.shape().size() == 1 && offsets.size() > 0 && offsets[0] == 0 &&
              offsets[offsets.size() - 1] == total,
          "offsets must run from 0 to the number of items");
  for (size_t i = 1; i < offsets.size(); ++i)
    require(offsets[i] >= int64_t{offsets[i - 1]} + least_size, "offsets must increase");
}

}  // namespace kaldijud
