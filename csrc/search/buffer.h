// Storage that hot loops fill through a pointer, and that grows without being cleared.
#pragma once

#include <cstddef>
#include <cstdint>
#include <new>
#include <vector>

namespace kaldijud {

template <class T>
class Buffer {
 public:
  // Makes room for `count` items after the present ones, and returns the first item of all.
  T* room_for(size_t count) {
    if (size + count > items_.size()) grow(size + count);
    return items_.data();
  }
  // Adds `count` items of any value, and returns the first of them.
  T* extend(int count) {
    T* const added = room_for(count) + size;
    size += count;
    return added;
  }
  T* reset(int count) {
    size = 0;
    return extend(count);
  }
  void push_back(const T& item) { *extend(1) = item; }

  T& operator[](size_t index) { return items_[index]; }
  const T& operator[](size_t index) const { return items_[index]; }
  T* begin() { return items_.data(); }
  T* end() { return items_.data() + size; }
  const T* begin() const { return items_.data(); }
  const T* end() const { return items_.data() + size; }

  int size = 0;

 private:
  [[gnu::noinline]] void grow(size_t count) {
    if (count > INT32_MAX / 2) throw std::bad_alloc();
    items_.resize(count + count / 2);
  }

  std::vector<T> items_;
};

}  // namespace kaldijud
