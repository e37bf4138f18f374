// Viterbi beam search. Of the paths from the start whose emitting arcs match the frames one for
// one, it seeks the one that minimises
//
//   sum of the arcs' weights + final weight - acoustic_scale * sum_t log_likelihoods[t, pdf_t].
//
// It prunes by the rules of Kaldi's FasterDecoder. That one also keeps any token that it met before
// it knew the frame's best cost; here pruning does not depend on the order of the tokens. Given the
// pdfs' successors, it adds each token's outlook to the cost that it is pruned by.
#pragma once

#include <optional>

#include "search/forward_links.h"
#include "search/graph.h"
#include "search/look_ahead.h"
#include "search/traceback.h"

namespace kaldijud {

struct FrameWork;

struct BeamOptions {
  float acoustic_scale, beam;
  int max_active, min_active;
  float lattice_beam;  // 0 keeps no lattice
};

struct BestPath {
  Segment segment;          // since the last take_settled
  double cost, graph_cost;  // since the search began
  bool is_final;
};

class BeamSearch {
 public:
  // The graph's arrays must outlive the search, which has begun on return.
  BeamSearch(const SearchGraph& graph, const BeamOptions& options, const Ints& successors);

  void begin();

  // Consumes (T, P) frames. No path takes a score of NaN or -infinity, and +infinity ends them all.
  void advance(const Floats& log_likelihoods);

  // If finished, the best path that ends in a final state, with its final weight. If unfinished, or
  // if none does, the cheapest path. Nothing where no path is as long as the frames.
  std::optional<BestPath> best(bool is_finished) const;

  // Hands over the frames on which all live paths agree, and forgets them. Rivals can stay in the
  // beam for as long as a silence lasts, so `max_lag` drops those that parted from the cheapest
  // path more than that many frames ago.
  Segment take_settled(std::optional<int> max_lag);

  // The paths since the last take_settled_lattice that are within the lattice beam of
  // `best(is_finished)`, and whether they end in final states.
  std::optional<std::pair<LatticeArrays, bool>> lattice(bool is_finished) const;

  // Hands over the start of the lattice, as ForwardLinks::take_settled does.
  std::optional<LatticeArrays> take_settled_lattice();

  int num_frames() const { return now_; }

 private:
  struct Pruning {
    float cutoff;  // tokens with a lower prospect go on
    float beam;    // for the tokens that they make
  };

  struct Frame {
    const float *scores, *outlooks;  // by pdf
  };

  void advance_frame(Frame frame, FrameWork& work);
  Pruning choose_pruning(FrameWork& work) const;
  float prospect_of_rank(int rank, FrameWork& work) const;
  void keep_survivors(float cutoff, FrameWork& work);
  void score_loops(int first, int count, Frame frame, FrameWork& work);
  void score_moves(int first, int count, Frame frame, FrameWork& work);
  void take_loops(float limit, FrameWork& work);
  void take_moves(float limit, FrameWork& work);
  void follow_epsilons(float limit, FrameWork& work);
  void take_epsilons(float limit, FrameWork& work);
  const Token* cheapest(bool with_final_weight) const;

  SearchGraph graph_;
  BeamOptions options_;
  LookAhead look_ahead_;
  Traceback traceback_;
  Buffer<Token> tokens_;
  std::optional<ForwardLinks> links_;
  int now_ = 0;
  float best_ = 0, beam_ = 0;  // of the present tokens' prospects
  double cost_offset_ = 0;     // taken out of the tokens, so that floats serve for hours
};

}  // namespace kaldijud
