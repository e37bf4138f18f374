// A window in each lane.
#pragma once

#include "compensation/window.h"
#include "simd/lanes.h"

namespace kaldijud {

// A vector as a matrix with D columns.
inline Lanes by_frame(const WindowEnvironment& env, Lanes vector) {
  return vector.folded(env.frame.statics());
}

// (W D) to (F)
inline void project(const WindowEnvironment& env, Lanes window, Lanes features) {
  if (env.map.is_spliced()) return multiply(features, view(env.map.transform), window);
  multiply(by_frame(env, features), view(env.map.delta_weights), by_frame(env, window));
}

}  // namespace kaldijud
