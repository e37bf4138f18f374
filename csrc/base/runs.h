// The places of a list, grouped by the value that each holds.
#pragma once

#include <numeric>

#include "base/array.h"

namespace kaldijud {

// Calls visit(i, places, size) for runs of up to `most` places at which `values` holds i < count.
template <class Visit>
void for_each_run(const Ints& values, int count, int most, Visit visit) {
  std::vector<int> starts(count + size_t{1}), places(values.size());
  for (size_t place = 0; place < places.size(); ++place) ++starts[values[place] + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<int> next = starts;
  for (size_t place = 0; place < places.size(); ++place) places[next[values[place]]++] = place;
  for (int i = 0; i < count; ++i)
    for (int first = starts[i], size; first < starts[i + 1]; first += size)
      visit(i, &places[first], size = std::min(most, starts[i + 1] - first));
}

}  // namespace kaldijud
