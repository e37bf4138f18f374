// A decoding graph, laid out for the beam search.
#pragma once

#include <cmath>

#include "base/array.h"

namespace kaldijud {

// The arrays as Python holds them, with floats in Ints by their bits. State 0 is the start. What
// the search reads in every frame is kept apart from what only a traceback reads.
struct GraphArrays {
  Ints states;    // (S + 1, 4) SearchGraph::State; the last only ends the arcs
  Ints arcs;      // (A, 3) SearchGraph::Arc
  Ints labels;    // (A, 2) SearchGraph::Labels
  Ints loop_ids;  // (S,) the transition-id of each state's loop, or 0
  Floats finals;  // (S,)
  int num_pdfs;
};

// `arcs` is (A, 4), as OpenFst stores them: transition-id, word, weight, target. `pdfs` has the pdf
// of each transition-id. States are renumbered, and those that no path reaches are dropped.
GraphArrays arrange_graph(int start, const Floats& finals, const Ints& arc_counts, const Ints& arcs,
                          const Ints& pdfs, int num_pdfs);

// A view of arrays that have been checked, so that the search need check nothing.
struct SearchGraph {
  // A state holds one wordless self-loop, of infinite weight where it has none. Its other emitting
  // arcs start at first_arc, and its epsilons run from first_epsilon to the next state's first_arc.
  struct State {
    int32_t first_arc, first_epsilon, loop_pdf;
    float loop_weight;
  };
  struct Arc {
    int32_t target, pdf;
    float weight;
  };
  struct Labels {
    int32_t transition_id, word;
  };

  explicit SearchGraph(const GraphArrays& arrays);

  bool has_loop(int state) const { return states[state].loop_weight < INFINITY; }
  bool has_epsilons(int state) const {
    return states[state].first_epsilon != states[state + 1].first_arc;
  }

  const State* states;
  const Arc* arcs;
  const Labels* labels;
  const int32_t* loop_ids;
  const float* finals;
  int num_states, num_pdfs;
};

}  // namespace kaldijud
