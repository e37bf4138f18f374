// A lattice seen word by word: from any node, the cheapest wordless ways to the next word links.
#pragma once

#include <set>
#include <unordered_map>

#include "base/array.h"

namespace kaldijud {

// A link that has a word, and the cost of reaching and taking it.
struct WordStep {
  int link;
  double cost;
};

// The costs are pushed, so that the cheapest way from any node to the end costs 0. The end counts
// as one more link, after the others, with word 0.
class NextWords {
 public:
  // The arrays must outlive this. Ways that are on no path within `beam` of the best are left out.
  NextWords(const Ints& sources, const Ints& targets, const Ints& words, const Doubles& costs,
            double beam);

  int word_of(int link) const { return link < words_.rows() ? words_[link] : 0; }
  int target_of(int link) const { return targets_[link]; }

  // The steps from a node, in order of link.
  const std::vector<WordStep>& from(int node);

  // Marks the links of the ways from a node to some of its next word links.
  void mark_ways(int node, const std::set<int>& word_links, std::vector<bool>& marks);

 private:
  std::vector<WordStep> explore(int start);

  Ints sources_, targets_, words_;
  int end_;
  double beam_;
  std::vector<int> first_links_, links_;  // the links out of each node
  std::vector<double> pushed_costs_, forward_, reached_;
  std::vector<int> best_links_;  // into each node, in the last exploration
  std::unordered_map<int, std::vector<WordStep>> found_;
};

}  // namespace kaldijud
