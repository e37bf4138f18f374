#include "search/forward_links.h"

#include <cfloat>
#include <cmath>
#include <tuple>

namespace kaldijud {
namespace {

// Pruning is due when the new links outnumber the recent ones that it last kept by this much.
constexpr int64_t kGrowth = 6, kSpareLinks = 1 << 18;
// Links that have been pruned with this many frames after them are left alone until the end.
constexpr int kFramesRevisited = 100;

}  // namespace

void ForwardLinks::clear() {
  frames_.clear();
  node_costs_.size = links_.size = pruned_frames_ = 0;
  due_size_ = kSpareLinks;
}

void ForwardLinks::begin_frame(float cost_offset) {
  frames_.push_back({node_costs_.size, links_.size, links_.size, cost_offset});
}

void ForwardLinks::end_frame(const Buffer<Token>& tokens) {
  float* cost = node_costs_.extend(tokens.size);
  for (const Token& token : tokens) *cost++ = token.cost;
  if (links_.size > due_size_) prune();
}

int ForwardLinks::end_of_links(int frame) const {
  return frame + 1u < frames_.size() ? frames_[frame + 1].first_link : links_.size;
}

// Lists, in order, the links from `first_frame` on that are within the beam. A node's excess is how
// much the best path through it costs above the best path. It is given for the present tokens, and
// is found here for the other nodes. `excess` covers the last nodes, from those of the frame
// before.
std::vector<int> ForwardLinks::links_within_beam(int first_frame,
                                                 std::vector<float>& excess) const {
  const int base = node_costs_.size - excess.size();
  const float beam = std::min(beam_, FLT_MAX);
  const Link* links = links_.begin();
  const float* costs = node_costs_.begin();
  float* excesses = excess.data();
  bool has_changed = false;
  const auto relax = [&](const Link& link) {
    float through = excesses[link.target - base];
    if (through > beam) return false;
    through += link.cost - costs[link.target];
    if (!(through <= beam)) return false;
    float& source = excesses[link.source - base];
    has_changed |= through < source;
    source = std::min(source, through);
    return true;
  };
  std::vector<int> kept;
  const auto keep_between = [&](int first, int end) {
    for (int link = end - 1; link >= first; --link)
      if (relax(links[link])) kept.push_back(link);
  };
  for (int frame = frames_.size() - 1; frame >= first_frame; --frame) {
    const size_t num_later = kept.size();
    do {  // Epsilons are in no topological order.
      has_changed = false;
      kept.resize(num_later);
      keep_between(frames_[frame].first_epsilon, end_of_links(frame));
    } while (has_changed);
    keep_between(frames_[frame].first_link, frames_[frame].first_epsilon);
  }
  std::reverse(kept.begin(), kept.end());
  return kept;
}

void ForwardLinks::prune() {
  const int num_frames = frames_.size(), first = std::max(pruned_frames_ - kFramesRevisited, 0);
  const int base = frames_[std::max(first - 1, 0)].first_node;
  std::vector<float> excess(node_costs_.size - base, INFINITY);
  std::fill(excess.begin() + (first_node() - base), excess.end(), 0);
  const std::vector<int> kept = links_within_beam(first, excess);
  // The nodes of the frame before stay, since links that are not revisited lead to them.
  std::fill_n(excess.begin(), frames_[first].first_node - base, 0);

  const Ints moved = Ints::uninitialised({static_cast<int>(excess.size()) + 1});
  float* costs = node_costs_.begin();
  int num_nodes = base;
  for (int node = base, end = node_costs_.size; node < end; ++node) {
    moved[node - base] = num_nodes;
    costs[num_nodes] = costs[node];
    num_nodes += excess[node - base] < INFINITY;
  }
  node_costs_.size = moved[excess.size()] = num_nodes;

  const int first_link = frames_[first].first_link;
  links_.size = first_link;
  for (const int index : kept) {
    const Link link = links_[index];
    links_[links_.size++] = {moved[link.source - base], moved[link.target - base], link.arc,
                             link.cost};
  }
  const auto moved_link = [&](int link) -> int {
    return first_link + (std::lower_bound(kept.begin(), kept.end(), link) - kept.begin());
  };
  for (auto frame = frames_.begin() + first; frame != frames_.end(); ++frame)
    *frame = {moved[frame->first_node - base], moved_link(frame->first_link),
              moved_link(frame->first_epsilon), frame->cost_offset};

  pruned_frames_ = num_frames;
  const int recent = links_.size - frames_[std::max(num_frames - kFramesRevisited, 0)].first_link;
  due_size_ = links_.size + kGrowth * recent + kSpareLinks;
}

// Appends a frame's epsilons to `sorted` in topological order, and only once each. [first, last)
// are all of the frame's links that are within the beam.
void ForwardLinks::sort_epsilons(int frame, const int* first, const int* last,
                                 std::vector<int>& sorted) const {
  std::vector<int> epsilons(std::lower_bound(first, last, frames_[frame].first_epsilon), last);
  if (epsilons.empty()) return;
  const int base = frames_[frame].first_node;
  const int end = frame + 1u < frames_.size() ? frames_[frame + 1].first_node : node_costs_.size;
  std::vector<int> ranks(end - base);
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

LatticeArrays ForwardLinks::lattice(const std::vector<float>& end_weights) const {
  const int num_frames = frames_.size(), num_tokens = end_weights.size();
  std::vector<int> order, ends;
  {
    std::vector<float> excess(node_costs_.size, INFINITY);
    float* const last = excess.data() + first_node();
    for (int token = 0; token < num_tokens; ++token)
      last[token] = node_costs_[first_node() + token] + end_weights[token];
    const float best = *std::min_element(last, last + num_tokens);
    for (int token = 0; token < num_tokens; ++token)
      if ((last[token] -= best) <= std::min(beam_, FLT_MAX)) ends.push_back(first_node() + token);
    const std::vector<int> kept = links_within_beam(0, excess);
    order.reserve(kept.size());
    const int *next = kept.data(), *end = next + kept.size();
    for (int frame = 0; frame < num_frames; ++frame) {
      const int* first = next;
      for (; next != end && *next < end_of_links(frame); ++next)
        if (*next < frames_[frame].first_epsilon) order.push_back(*next);
      sort_epsilons(frame, first, next, order);
    }
  }

  // A node is numbered by its last link out, counting back from the end. Cutting a cycle can leave
  // a node with none, and the links into it are dropped.
  std::vector<int> from_end(node_costs_.size, 0);
  int last_node = 0, num_links = ends.size();
  for (const int node : ends) from_end[node] = ++last_node;
  for (auto index = order.rbegin(); index != order.rend(); ++index) {
    const Link& link = links_[*index];
    if (from_end[link.target] == 0) continue;
    if (from_end[link.source] == 0) from_end[link.source] = ++last_node;
    ++num_links;
  }
  // They are then renumbered by their first links out, which is a topological order.
  std::vector<int> numbers(last_node + 1, -1);
  numbers[0] = last_node;

  const auto ints = [=] { return Ints::zeros({num_links}); };
  const auto floats = [=] { return Floats::zeros({num_links}); };
  LatticeArrays lattice{
      ints(), ints(), ints(), ints(), floats(), floats(), Ints::zeros({num_frames})};
  int row = 0, frame = 0, num_numbered = 0;
  const auto add_row = [&](int source, int target_from_end, float graph_cost) {
    int& number = numbers[from_end[source]];
    if (number < 0) number = num_numbered++;
    lattice.sources[row] = number;
    lattice.targets[row] = target_from_end;
    lattice.graph_costs[row++] = graph_cost;
  };
  for (const int index : order) {
    const Link& link = links_[index];
    if (from_end[link.target] == 0) continue;
    while (index >= end_of_links(frame)) lattice.offsets[frame++] = row;
    const bool is_loop = link.arc < 0;
    const float weight =
        is_loop ? graph_.states[~link.arc].loop_weight : graph_.arcs[link.arc].weight;
    lattice.transition_ids[row] =
        is_loop ? graph_.loop_ids[~link.arc] : graph_.labels[link.arc].transition_id;
    lattice.words[row] = is_loop ? 0 : graph_.labels[link.arc].word;
    if (lattice.transition_ids[row] != 0) {
      const float before = node_costs_[link.source] - frames_[frame].cost_offset + weight;
      lattice.log_likelihoods[row] = (before - link.cost) / acoustic_scale_;
    }
    add_row(link.source, from_end[link.target], weight);
  }
  for (const int node : ends) add_row(node, 0, end_weights[node - first_node()]);
  lattice.offsets[num_frames - 1] = num_links;
  for (row = 0; row < num_links; ++row) lattice.targets[row] = numbers[lattice.targets[row]];
  return lattice;
}

}  // namespace kaldijud
