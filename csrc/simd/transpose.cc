#include "simd/transpose.h"

#include <utility>

namespace kaldijud {
namespace {

// a[First], b[First], a[First + 1], b[First + 1], ...
template <int First, int... Lane>
Vec interleave(Vec a, Vec b, std::integer_sequence<int, Lane...>) {
#if defined(__clang__)
  return __builtin_shufflevector(a, b, (First + Lane / 2 + Lane % 2 * kLanes)...);
#else
  return __builtin_shuffle(a, b, IntVec{(First + Lane / 2 + Lane % 2 * kLanes)...});
#endif
}

// log2(kLanes) perfect shuffles transpose a square.
[[gnu::always_inline]] inline void transpose(Vec (&square)[kLanes]) {
  constexpr int kHalf = kLanes / 2;
  constexpr std::make_integer_sequence<int, kLanes> kEach;
#pragma GCC unroll 4
  for (int round = 1; round < kLanes; round *= 2) {
    Vec next[kLanes];
#pragma GCC unroll 8
    for (int i = 0; i < kHalf; ++i) {
      next[2 * i] = interleave<0>(square[i], square[kHalf + i], kEach);
      next[2 * i + 1] = interleave<kHalf>(square[i], square[kHalf + i], kEach);
    }
#pragma GCC unroll 16
    for (int i = 0; i < kLanes; ++i) square[i] = next[i];
  }
}

}  // namespace

void LaneRows::to_lanes(int length, Vec* vectors, int step) const {
  for (long first = 0; first < length; first += kLanes) {
    const int left = length - first;
    Vec square[kLanes];
#pragma GCC unroll 16
    for (int lane = 0; lane < kLanes; ++lane) square[lane] = load_up_to(left, rows[lane] + first);
    transpose(square);
#pragma GCC unroll 16
    for (int i = 0; i < kLanes; ++i)
      if (i < left) vectors[(first + i) * step] = square[i];
  }
}

void LaneRows::from_lanes(int length, const Vec* vectors, int step) const {
  for (long first = 0; first < length; first += kLanes) {
    const int left = length - first;
    Vec square[kLanes];
#pragma GCC unroll 16
    for (int i = 0; i < kLanes; ++i) square[i] = i < left ? vectors[(first + i) * step] : Vec{};
    transpose(square);
#pragma GCC unroll 16
    for (int lane = 0; lane < kLanes; ++lane)
      if (lane < count) store_up_to(left, rows[lane] + first, square[lane]);
  }
}

}  // namespace kaldijud
