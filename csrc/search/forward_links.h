// The links between a search's tokens, from which it makes a state-level lattice.
//
// A link is kept while some path through it is within the lattice beam of the best path to a live
// token (Povey and others, 2012, "Generating exact lattices in the WFST framework").
#pragma once

#include <optional>

#include "search/traceback.h"

namespace kaldijud {

// An acyclic graph with a row for each link. Node 0 is the start, and the last node is the only
// end: the links into it hold the final weights. Every link into a node comes before every link out
// of it.
struct LatticeArrays {
  Ints sources, targets, transition_ids, words;
  Floats graph_costs, log_likelihoods;
  Ints offsets;  // (T + 1,) the first link that consumes each frame, and then the number of links
};

// A node is a token of one frame. `cost` is what the target would cost by this link.
struct Link {
  int32_t source, target;
  int32_t arc;  // or ~state, for the self-loop that a state holds
  float cost;
};

class ForwardLinks {
 public:
  ForwardLinks(const SearchGraph& graph, float acoustic_scale, float beam)
      : graph_(graph), acoustic_scale_(acoustic_scale), beam_(beam) {}

  void clear();

  // A frame's links are added between these calls, with those that consume the frame first.
  // `cost_offset` has been taken out of the previous frame's tokens.
  void begin_frame(float cost_offset);
  Link* add(int count) { return links_.extend(count); }
  void begin_epsilons() { frames_.back().first_epsilon = links_.size; }
  void end_frame(const Buffer<Token>& tokens);

  // The node of token 0, in the present frame and in the one before it.
  int first_node() const { return frames_.back().first_node; }
  int previous_first_node() const { return frames_.end()[-2].first_node; }

  // `end_weights` has the weight of ending at each of the present tokens, and one must be finite.
  // Only a cycle of epsilons that gains can leave no lattice.
  std::optional<LatticeArrays> lattice(const std::vector<float>& end_weights) const {
    return lattice_until(frames_.size() - 1, end_weights);
  }

  // Hands over at least half of the lattice and forgets it, if the best paths to all the tokens
  // share a node there. The cut is at a frame with no other node in the beam, or else where the
  // nearest of those, which are lost, is farthest from the best path.
  std::optional<LatticeArrays> take_settled();

 private:
  struct Frame {
    int first_node, first_link, first_epsilon;
    float cost_offset;
  };

  int end_of_links(int frame) const;
  int end_of_nodes(int frame) const;
  std::vector<float> excess_of_tokens(int base) const;
  void prune();
  std::vector<int> links_within_beam(int first_frame, int last_frame,
                                     std::vector<float>& excess) const;
  std::optional<LatticeArrays> lattice_until(int last_frame,
                                             const std::vector<float>& end_weights) const;
  std::vector<int> sorted_links(int last_frame, std::vector<float>& excess) const;
  void connect(std::vector<int>& links, std::vector<int>& ends) const;
  void sort_epsilons(int frame, const int* first, const int* last, std::vector<int>& sorted) const;

  SearchGraph graph_;
  float acoustic_scale_, beam_;
  std::vector<Frame> frames_;  // Frame 0 has only the epsilons that leave the start.
  Buffer<float> node_costs_;
  Buffer<Link> links_;
  int start_ = 0, pruned_frames_ = 0;
  int64_t due_size_ = 0;
};

}  // namespace kaldijud
