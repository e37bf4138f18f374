// Between the rows of arrays and the lanes of vectors, a square of elements at a time.
#pragma once

#include "simd/simd.h"

namespace kaldijud {

// A row of floats for each of up to kLanes lanes.
struct LaneRows {
  // Lane l has row_of(l), for l < lanes. Spare lanes repeat the last row when they are read, so
  // their arithmetic stays valid, and are not written.
  template <class RowOfLane>
  LaneRows(int lanes, RowOfLane row_of) : count(std::min(lanes, kLanes)) {
    for (int lane = 0; lane < kLanes; ++lane) rows[lane] = row_of(std::min(lane, count - 1));
  }

  // Element i of row l becomes lane l of vectors[i * step], for i < length.
  void to_lanes(int length, Vec* vectors, int step = 1) const;
  // The reverse.
  void from_lanes(int length, const Vec* vectors, int step = 1) const;

  const int count;
  float* rows[kLanes];
};

}  // namespace kaldijud
