// The hypothesis has Q slots, from 1: its words, with an empty slot before, between and after them.
// distance(n, q) is the expected edit distance between the paths to node n and the first q slots.
#include <cmath>

#include "search/lattice_paths.h"
#include "search/word_lattice.h"

namespace kaldijud {
namespace {

constexpr int kReach = 32;  // slots on either side of the best path, so that the work is linear
constexpr double kDelta = 1e-5;  // the paper's, which makes a word prefer an empty slot to none

// A value for each node and each slot within its reach.
class Band {
 public:
  explicit Band(const std::vector<int>& centres)
      : centres_(centres), values_(centres.size() * (2 * kReach + 1)) {}

  bool has(int node, int slot) const {
    return slot >= 0 && std::abs(slot - centres_[node]) <= kReach;
  }
  double& operator()(size_t node, int slot) {
    return values_[node * (2 * kReach + 1) + kReach + slot - centres_[node]];
  }

 private:
  const std::vector<int>& centres_;
  std::vector<double> values_;
};

// The slot that the best path has reached by each node.
std::vector<int> centres_of(const Ints& path, const Ints& targets, const Ints& words, int num_nodes,
                            int num_slots) {
  std::vector<int> centres(num_nodes);
  for (int step = 0; step < path.rows(); ++step)
    centres[targets[path[step]]] = 2 * (words[path[step]] != 0);
  for (int node = 1; node < num_nodes; ++node)
    centres[node] = std::min(centres[node] + centres[node - 1], num_slots);
  centres.back() = num_slots;
  return centres;
}

enum Edit { kFillSlot, kSkipWord, kSkipSlot };

}  // namespace

Floats word_posteriors(const Ints& sources, const Ints& targets, const Ints& words,
                       const Doubles& costs, const Ints& hypothesis) {
  const int num_nodes = count_nodes(sources, targets, costs), num_links = costs.rows();
  require(words.has_shape({num_links}), "each link needs a word");
  require(hypothesis.shape().size() == 1, "the hypothesis must be a list of words");
  const int num_slots = 2 * hypothesis.rows() + 1;
  const auto word_in = [&](int slot) { return slot % 2 ? 0 : hypothesis[slot / 2 - 1]; };
  const std::vector<int> centres =
      centres_of(cheapest_links(sources, targets, costs), targets, words, num_nodes, num_slots);
  const auto first_slot = [&](int node) { return std::max(centres[node] - kReach, 0); };
  const auto last_slot = [&](int node) { return std::min(centres[node] + kReach, num_slots); };

  const Floats posteriors = link_posteriors(sources, targets, costs);
  std::vector<double> node_posteriors(num_nodes, 1e-300);
  for (int link = 0; link < num_links; ++link) node_posteriors[targets[link]] += posteriors[link];
  const auto share_of = [&](int link) { return posteriors[link] / node_posteriors[targets[link]]; };

  Band distance(centres), occupancy(centres);
  for (int slot = 1; slot <= last_slot(0); ++slot) distance(0, slot) = slot / 2;

  // Finds the distance after a link, and the edit that gives it, for each slot.
  std::vector<double> after(num_slots + 1);
  std::vector<Edit> edits(num_slots + 1);
  const auto align = [&](int link) {
    const int source = sources[link], word = words[link], first = first_slot(source);
    const auto before = [&](int slot) {
      return distance.has(source, slot) ? distance(source, slot) : INFINITY;
    };
    for (int slot = first; slot <= last_slot(targets[link]); ++slot) {
      double ways[] = {INFINITY, before(slot) + (word != 0 ? 1 + kDelta : 0), INFINITY};
      if (slot > first) {
        ways[kFillSlot] = before(slot - 1) + (word != word_in(slot));
        ways[kSkipSlot] = after[slot - 1] + (word_in(slot) != 0);
      }
      edits[slot] = static_cast<Edit>(std::min_element(ways, ways + 3) - ways);
      after[slot] = ways[edits[slot]];
    }
  };
  for (int link = 0; link < num_links; ++link) {
    align(link);
    const int target = targets[link];
    for (int slot = first_slot(target); slot <= last_slot(target); ++slot)
      distance(target, slot) += share_of(link) * after[slot];
  }

  const Floats result = Floats::zeros({hypothesis.rows()});
  occupancy(num_nodes - 1, num_slots) = 1;
  for (int link = num_links - 1; link >= 0; --link) {
    align(link);
    const int source = sources[link], target = targets[link];
    double weight = 0;
    for (int slot = last_slot(target); slot >= first_slot(source); --slot) {
      if (occupancy.has(target, slot)) weight += share_of(link) * occupancy(target, slot);
      if (edits[slot] == kSkipSlot) continue;
      const bool fills = edits[slot] == kFillSlot && slot > first_slot(source);
      if (fills && slot % 2 == 0 && words[link] == word_in(slot)) result[slot / 2 - 1] += weight;
      if (occupancy.has(source, slot - fills)) occupancy(source, slot - fills) += weight;
      weight = 0;
    }
  }
  return result;
}

}  // namespace kaldijud
