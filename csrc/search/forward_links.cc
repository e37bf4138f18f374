#include "search/forward_links.h"

#include <cfloat>
#include <cmath>

#include "search/frame_work.h"

namespace kaldijud {
namespace {

// Pruning is due when the new links outnumber the recent ones that it last kept by this much.
constexpr int64_t kGrowth = 6, kSpareLinks = 1 << 18;
// Links that have been pruned with this many frames after them are left alone until the end.
constexpr int kFramesRevisited = 100;

}  // namespace

void ForwardLinks::clear() {
  frames_.clear();
  node_costs_.size = links_.size = pruned_frames_ = start_ = 0;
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

int ForwardLinks::end_of_nodes(int frame) const {
  return frame + 1u < frames_.size() ? frames_[frame + 1].first_node : node_costs_.size;
}

// Any of the present tokens may yet be on the best path.
std::vector<float> ForwardLinks::excess_of_tokens(int base) const {
  std::vector<float> excess(node_costs_.size - base, INFINITY);
  std::fill(excess.begin() + (first_node() - base), excess.end(), 0);
  return excess;
}

// Lists, in order, the links of some frames that are within the beam. A node's excess is how
// much the best path through it costs above the best path. It is given for the last frame, and
// is found here for the other nodes. `excess` ends with that frame's nodes, and starts no later
// than those of the frame before the first.
std::vector<int> ForwardLinks::links_within_beam(int first_frame, int last_frame,
                                                 std::vector<float>& excess) const {
  const int base = end_of_nodes(last_frame) - excess.size();
  const float beam = std::min(beam_, FLT_MAX);
  const Link* links = links_.begin();
  const float* costs = node_costs_.begin();
  float* excesses = excess.data();
  bool has_changed = false;
  const auto relax = [&](const Link& link) {
    const float through = excesses[link.target - base] + (link.cost - costs[link.target]);
    if (!(through <= beam)) return false;
    float& source = excesses[link.source - base];
    has_changed |= through < source;
    source = std::min(source, through);
    return true;
  };
  std::vector<int> kept;
  Buffer<int32_t> live;
  const auto keep_between = [&](int first, int end) {
    select(end - first, live,
           [=](int i) { return excesses[links[first + i].target - base] <= beam; });
    for (int i = live.size - 1; i >= 0; --i)
      if (relax(links[first + live[i]])) kept.push_back(first + live[i]);
  };
  for (int frame = last_frame; frame >= first_frame; --frame) {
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
  std::vector<float> excess = excess_of_tokens(base);
  const std::vector<int> kept = links_within_beam(first, num_frames - 1, excess);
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
  if (base == 0) start_ = moved[start_];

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

std::optional<LatticeArrays> ForwardLinks::take_settled() {
  const int num_frames = frames_.size();
  std::vector<float> excess = excess_of_tokens(0);
  links_within_beam(0, num_frames - 1, excess);
  // The best paths to all the tokens have an excess of 0, so only one node of the frame may have.
  int cut = 0, node = 0;
  float margin = FLT_MIN;
  for (int frame = num_frames / 2; frame < num_frames - kFramesRevisited; ++frame) {
    const auto first = excess.begin() + frames_[frame].first_node,
               last = excess.begin() + end_of_nodes(frame);
    const auto settled = std::find(first, last, 0);
    if (settled == last) continue;
    *settled = INFINITY;
    const float rival = *std::min_element(first, last);
    if (rival >= margin) margin = rival, cut = frame, node = settled - excess.begin();
  }
  if (cut == 0) return std::nullopt;

  const int num_nodes = frames_[cut].first_node, num_links = end_of_links(cut);
  std::vector<float> end_weights(end_of_nodes(cut) - num_nodes, INFINITY);
  end_weights[node - num_nodes] = 0;
  const auto piece = lattice_until(cut, end_weights);

  start_ = node - num_nodes;
  node_costs_.size =
      std::copy(node_costs_.begin() + num_nodes, node_costs_.end(), node_costs_.begin()) -
      node_costs_.begin();
  std::transform(links_.begin() + num_links, links_.end(), links_.begin(), [=](Link link) {
    return Link{link.source - num_nodes, link.target - num_nodes, link.arc, link.cost};
  });
  links_.size -= num_links;
  frames_.erase(frames_.begin(), frames_.begin() + cut);
  for (Frame& frame : frames_)
    frame = {frame.first_node - num_nodes, std::max(frame.first_link - num_links, 0),
             std::max(frame.first_epsilon - num_links, 0), frame.cost_offset};
  pruned_frames_ = std::max(pruned_frames_ - cut, 0);
  due_size_ -= num_links;
  return piece;
}

}  // namespace kaldijud
