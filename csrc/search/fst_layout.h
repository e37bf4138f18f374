// Finding the records of an OpenFst "vector" file, which only a walk from the start can do.
#pragma once

#include "base/array.h"

namespace kaldijud {

// `body` is the file after its header, as 32-bit words. Each state is a final weight, a 64-bit arc
// count and four words for each arc. Returns each state's arc count, and stops early at a state
// that the body does not hold whole.
Ints count_vector_fst_arcs(const Ints& body);

}  // namespace kaldijud
