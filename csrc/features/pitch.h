// The Viterbi search of the pitch tracker of Ghahremani and others (2014).
#pragma once

#include "base/array.h"

namespace kaldijud {

// Extends the best path into each of S lags by T frames. A path pays the (T, S) `local_costs` of
// its lags, and `penalty` times the square of each jump between their indices.
//
// `costs` are the paths' (S,) costs so far. The result is the (T, S) lag before each lag, and the
// paths' new costs, less the least of them.
std::pair<Ints, Doubles> extend_pitch_paths(const Doubles& costs, const Doubles& local_costs,
                                            double penalty);

}  // namespace kaldijud
