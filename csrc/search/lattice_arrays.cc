// How forward links become a lattice: ordered, connected and labelled.
#include <cfloat>
#include <cmath>
#include <functional>
#include <tuple>

#include "search/forward_links.h"

namespace kaldijud {

// Appends a frame's epsilons to `sorted` in topological order, and only once each. [first, last)
// are all of the frame's links that are within the beam.
void ForwardLinks::sort_epsilons(int frame, const int* first, const int* last,
                                 std::vector<int>& sorted) const {
  std::vector<int> epsilons(std::lower_bound(first, last, frames_[frame].first_epsilon), last);
  if (epsilons.empty()) return;
  const int base = frames_[frame].first_node;
  std::vector<int> ranks(end_of_nodes(frame) - base);
  const auto is_backward = [&](int link) {
    return ranks[links_[link].source - base] >= ranks[links_[link].target - base];
  };
  bool has_changed = true;
  for (size_t round = 0; has_changed && round <= epsilons.size(); ++round) {
    has_changed = false;
    for (const int link : epsilons) {
      if (!is_backward(link)) continue;
      ranks[links_[link].target - base] = ranks[links_[link].source - base] + 1;
      has_changed = true;
    }
  }
  if (has_changed) {
    // The graph has a cycle. It is cut by ranking the nodes in the order in which they got their
    // costs, which spares the best path to each.
    for (const int* link = last; link-- != first;)
      if (links_[*link].cost == node_costs_[links_[*link].target])
        ranks[links_[*link].target - base] = *link;
    if (frame == 0) ranks[0] = -1;
    epsilons.erase(std::remove_if(epsilons.begin(), epsilons.end(), is_backward), epsilons.end());
  }
  const auto key = [&](int link) {
    return std::tuple(ranks[links_[link].source - base], links_[link].source, links_[link].arc);
  };
  std::sort(epsilons.begin(), epsilons.end(), [&](int a, int b) { return key(a) < key(b); });
  std::unique_copy(epsilons.begin(), epsilons.end(), std::back_inserter(sorted),
                   [&](int a, int b) { return key(a) == key(b); });
}

// Lists the links within the beam, in topological order. `excess` is as for links_within_beam.
std::vector<int> ForwardLinks::sorted_links(int last_frame, std::vector<float>& excess) const {
  const std::vector<int> kept = links_within_beam(0, last_frame, excess);
  std::vector<int> sorted;
  const int *next = kept.data(), *end = next + kept.size();
  for (int frame = 0; frame <= last_frame; ++frame) {
    const int* first = next;
    for (; next != end && *next < end_of_links(frame); ++next)
      if (*next < frames_[frame].first_epsilon) sorted.push_back(*next);
    sort_epsilons(frame, first, next, sorted);
  }
  return sorted;
}

// Drops the links and ends that are on no whole path, which cutting a cycle or a piece can leave.
void ForwardLinks::connect(std::vector<int>& links, std::vector<int>& ends) const {
  enum : uint8_t { kUnreached, kReached, kOnPath };
  std::vector<uint8_t> marks(node_costs_.size, kUnreached);
  const auto keep_if = [](std::vector<int>& items, auto passes) {
    items.erase(std::remove_if(items.begin(), items.end(), std::not_fn(passes)), items.end());
  };
  marks[start_] = kReached;
  for (const int link : links) marks[links_[link].target] |= marks[links_[link].source];
  keep_if(ends, [&](int node) { return marks[node] == kReached; });
  for (const int node : ends) marks[node] = kOnPath;
  const auto is_on_path = [&](int link) {
    return marks[links_[link].source] != kUnreached && marks[links_[link].target] == kOnPath;
  };
  for (auto link = links.rbegin(); link != links.rend(); ++link)
    if (is_on_path(*link)) marks[links_[*link].source] = kOnPath;
  keep_if(links, is_on_path);
}

std::optional<LatticeArrays> ForwardLinks::lattice_until(
    int last_frame, const std::vector<float>& end_weights) const {
  const int first_end = frames_[last_frame].first_node, num_nodes = end_of_nodes(last_frame);
  std::vector<float> excess(num_nodes, INFINITY);
  for (int node = first_end; node < num_nodes; ++node)
    excess[node] = node_costs_[node] + end_weights[node - first_end];
  const float best = *std::min_element(excess.begin() + first_end, excess.end());
  std::vector<int> ends;
  for (int node = first_end; node < num_nodes; ++node)
    if ((excess[node] -= best) <= std::min(beam_, FLT_MAX)) ends.push_back(node);
  std::vector<int> links = sorted_links(last_frame, excess);
  connect(links, ends);
  if (ends.empty()) return std::nullopt;

  // Numbering the nodes by their first links out gives a topological order.
  std::vector<int> numbers(num_nodes, -1);
  int last_node = 0;
  for (const int link : links)
    if (int& number = numbers[links_[link].source]; number < 0) number = last_node++;
  for (const int node : ends)
    if (numbers[node] < 0) numbers[node] = last_node++;

  const int num_links = links.size() + ends.size();
  const auto ints = [=] { return Ints::zeros({num_links}); };
  const auto floats = [=] { return Floats::zeros({num_links}); };
  LatticeArrays lattice{
      ints(), ints(), ints(), ints(), floats(), floats(), Ints::zeros({last_frame + 1})};
  int row = 0, frame = 0;
  const auto add_row = [&](int source, int target, float graph_cost) {
    lattice.sources[row] = source;
    lattice.targets[row] = target;
    lattice.graph_costs[row++] = graph_cost;
  };
  for (const int index : links) {
    while (index >= end_of_links(frame)) lattice.offsets[frame++] = row;
    const auto [source, target, arc, cost] = links_[index];
    const float weight = arc < 0 ? graph_.states[~arc].loop_weight : graph_.arcs[arc].weight;
    lattice.transition_ids[row] =
        arc < 0 ? graph_.loop_ids[~arc] : graph_.labels[arc].transition_id;
    lattice.words[row] = arc < 0 ? 0 : graph_.labels[arc].word;
    if (lattice.transition_ids[row] != 0) {
      const float before = node_costs_[source] - frames_[frame].cost_offset + weight;
      lattice.log_likelihoods[row] = (before - cost) / acoustic_scale_;
    }
    add_row(numbers[source], numbers[target], weight);
  }
  for (const int node : ends) add_row(numbers[node], last_node, end_weights[node - first_end]);
  lattice.offsets[last_frame] = num_links;
  return lattice;
}

}  // namespace kaldijud
