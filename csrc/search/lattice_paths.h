// Sums and minima over the paths of a lattice, whose links are ordered as in forward_links.h.
// A link whose cost is NaN or infinite is on no path.
#pragma once

#include "base/array.h"

namespace kaldijud {

// The links of the cheapest path from the first node to the last, or none if there is no path.
Ints cheapest_links(const Ints& sources, const Ints& targets, const Doubles& costs);

// The forward-backward algorithm. It gives each link's share of the sum of exp(-cost) over paths.
Floats link_posteriors(const Ints& sources, const Ints& targets, const Doubles& costs);

// How much the cheapest path through each link costs above the cheapest path of all.
Floats link_excesses(const Ints& sources, const Ints& targets, const Doubles& costs);

// Checks the links' order, and returns the number of nodes.
int count_nodes(const Ints& sources, const Ints& targets, const Doubles& costs);

}  // namespace kaldijud
