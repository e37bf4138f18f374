// Lattices of words alone, and the confidences that follow from them. Links are ordered as in
// forward_links.h, and word 0 is none.
#pragma once

#include <tuple>

#include "base/array.h"

namespace kaldijud {

// Pruned determinisation in the tropical semiring (Povey and others, 2012), without alignments.
// Each word sequence within `beam` of the best gets one path, with the cost of its cheapest. Only
// the links into the end have no word. The costs are pushed, so each node has a way to the end that
// costs 0. Where the result would be far larger than the input, the beam is narrowed.
// It returns sources, targets, words and costs.
std::tuple<Ints, Ints, Ints, Doubles> determinise_words(const Ints& sources, const Ints& targets,
                                                        const Ints& words, const Doubles& costs,
                                                        float beam);

// The links, in order, of the cheapest path of each word sequence that determinise_words keeps.
Ints best_alignment_links(const Ints& sources, const Ints& targets, const Ints& words,
                          const Doubles& costs, float beam);

// The posterior of each word of `hypothesis` in its slot of the confusion network that aligns the
// lattice to it. This is gamma in figure 5 of Xu, Povey, Mangu and Zhu (2011), "Minimum Bayes risk
// decoding and system combination based on a recursion for edit distance". `hypothesis` must be the
// best path's words or close to them, as only slots near that path are tried.
Floats word_posteriors(const Ints& sources, const Ints& targets, const Ints& words,
                       const Doubles& costs, const Ints& hypothesis);

}  // namespace kaldijud
