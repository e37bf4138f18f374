// Storage that hot loops fill through a pointer, and that grows without being cleared.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <new>

namespace kaldijud {

template <class T>
class Buffer {
 public:
  // Makes room for `count` items after the present ones, and returns the first item of all.
  T* room_for(size_t count) {
    if (size + count > capacity_) grow(size + count);
    return items_.get();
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
  T* begin() { return items_.get(); }
  T* end() { return items_.get() + size; }
  const T* begin() const { return items_.get(); }
  const T* end() const { return items_.get() + size; }

  int size = 0;

 private:
  [[gnu::noinline]] void grow(size_t count) {
    if (count > INT32_MAX / 2) throw std::bad_alloc();
    // Unlike a vector's growth, this neither copies a large block nor touches the spare pages.
    void* const grown = std::realloc(items_.get(), 2 * count * sizeof(T));
    if (!grown) throw std::bad_alloc();
    static_cast<void>(items_.release());
    items_.reset(static_cast<T*>(grown));
    capacity_ = 2 * count;
  }

  struct Free {
    void operator()(T* items) const { std::free(items); }
  };
  std::unique_ptr<T[], Free> items_;
  size_t capacity_ = 0;
};

}  // namespace kaldijud
