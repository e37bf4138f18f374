#include "search/fst_layout.h"

namespace kaldijud {

Ints count_vector_fst_arcs(const Ints& body) {
  std::vector<int32_t> counts;
  for (size_t position = 0; position + 3 <= body.size();) {
    const int32_t count = body[position + 1];
    if (count < 0 || body[position + 2] != 0) break;
    position += 3 + 4 * static_cast<size_t>(count);
    if (position <= body.size()) counts.push_back(count);
  }
  return Ints::copy_of(counts);
}

}  // namespace kaldijud
