#include "search/graph.h"

#include <cmath>

namespace kaldijud {
namespace {

using State = SearchGraph::State;
using Arc = SearchGraph::Arc;
using Labels = SearchGraph::Labels;

struct FstArc {
  int32_t transition_id, word;
  float weight;
  int32_t target;
};

bool is_index(int index, int limit) { return index >= 0 && index < limit; }

// Infinity bars an arc. NaN fails, as does a gain so large that sums would overflow.
bool is_weight(float weight) { return weight > -1e30f; }

// An FST in OpenFst's order, with every index checked.
class Fst {
 public:
  Fst(const Ints& arc_counts, const Ints& arcs, int num_transition_ids)
      : arcs_(reinterpret_cast<const FstArc*>(arcs.data())), offsets_(arc_counts.rows() + 1) {
    require(arcs.cols() == 4, "an arc has four fields");
    for (int state = 0; state < num_states(); ++state) {
      require(arc_counts[state] >= 0 && arc_counts[state] <= arcs.rows() - offsets_[state],
              "the counts do not add up to the arcs");
      offsets_[state + 1] = offsets_[state] + arc_counts[state];
    }
    require(offsets_.back() == arcs.rows(), "the counts do not add up to the arcs");
    for (const FstArc* arc = arcs_; arc != arcs_ + arcs.rows(); ++arc) {
      require(is_index(arc->target, num_states()), "an arc leads to no state");
      require(is_index(arc->transition_id, num_transition_ids), "a transition-id is out of range");
    }
  }

  int num_states() const { return static_cast<int>(offsets_.size()) - 1; }
  const FstArc* begin(int state) const { return arcs_ + offsets_[state]; }
  const FstArc* end(int state) const { return arcs_ + offsets_[state + 1]; }

  // The self-loop that the state will hold itself, or its end.
  const FstArc* loop(int state) const {
    return std::find_if(begin(state), end(state), [state](const FstArc& arc) {
      return arc.target == state && arc.transition_id != 0 && arc.word == 0;
    });
  }

 private:
  const FstArc* arcs_;
  std::vector<int> offsets_;
};

struct Numbering {
  std::vector<int> old_states, new_states;
  int num_arcs = 0;  // without the loops that states hold
};

// Breadth first, since a state's successors are active together and then share cache lines.
Numbering renumber(const Fst& fst, int start) {
  Numbering numbering{{start}, std::vector<int>(fst.num_states(), -1)};
  auto& [old_states, new_states, num_arcs] = numbering;
  new_states[start] = 0;
  for (size_t next = 0; next < old_states.size(); ++next) {
    const int state = old_states[next];
    num_arcs += fst.end(state) - fst.begin(state) - (fst.loop(state) != fst.end(state));
    for (const FstArc* arc = fst.begin(state); arc != fst.end(state); ++arc) {
      if (new_states[arc->target] >= 0) continue;
      new_states[arc->target] = old_states.size();
      old_states.push_back(arc->target);
    }
  }
  return numbering;
}

}  // namespace

GraphArrays arrange_graph(int start, const Floats& finals, const Ints& arc_counts,
                          const Ints& fst_arcs, const Ints& pdfs, int num_pdfs) {
  require(finals.shape().size() == 1 && arc_counts.has_shape(finals.shape()),
          "each state needs a final weight and a count of arcs");
  require(pdfs.shape().size() == 1, "each transition-id needs one pdf");
  require(is_index(start, finals.rows()), "the start is no state");
  const Fst fst(arc_counts, fst_arcs, pdfs.rows());
  const Numbering numbering = renumber(fst, start);
  const int num_states = numbering.old_states.size();

  GraphArrays graph{
      Ints::uninitialised({num_states + 1, 4}),     Ints::uninitialised({numbering.num_arcs, 3}),
      Ints::uninitialised({numbering.num_arcs, 2}), Ints::zeros({num_states}),
      Floats::uninitialised({num_states}),          num_pdfs};
  const auto states = reinterpret_cast<State*>(graph.states.data());
  const auto arcs = reinterpret_cast<Arc*>(graph.arcs.data());
  const auto labels = reinterpret_cast<Labels*>(graph.labels.data());
  int count = 0;
  const auto append = [&](const FstArc& arc, int pdf) {
    arcs[count] = {numbering.new_states[arc.target], pdf, arc.weight};
    labels[count++] = {arc.transition_id, arc.word};
  };
  for (int state = 0; state < num_states; ++state) {
    const int old = numbering.old_states[state];
    const FstArc *begin = fst.begin(old), *end = fst.end(old), *loop = fst.loop(old);
    graph.finals[state] = finals[old];
    states[state] = {count, count, 0, INFINITY};
    if (loop != end) {
      states[state].loop_pdf = pdfs[loop->transition_id];
      states[state].loop_weight = loop->weight;
      graph.loop_ids[state] = loop->transition_id;
    }
    for (const FstArc* arc = begin; arc != end; ++arc)
      if (arc->transition_id != 0 && arc != loop) append(*arc, pdfs[arc->transition_id]);
    states[state].first_epsilon = count;
    for (const FstArc* arc = begin; arc != end; ++arc)
      if (arc->transition_id == 0) append(*arc, 0);
  }
  states[num_states] = {count, count, 0, INFINITY};
  return graph;
}

SearchGraph::SearchGraph(const GraphArrays& arrays)
    : states(reinterpret_cast<const State*>(arrays.states.data())),
      arcs(reinterpret_cast<const Arc*>(arrays.arcs.data())),
      labels(reinterpret_cast<const Labels*>(arrays.labels.data())),
      loop_ids(arrays.loop_ids.data()),
      finals(arrays.finals.data()),
      num_states(arrays.finals.rows()),
      num_pdfs(arrays.num_pdfs) {
  const int num_arcs = arrays.arcs.rows();
  require(num_states > 0 && arrays.finals.has_shape({num_states}) &&
              arrays.loop_ids.has_shape({num_states}) &&
              arrays.states.has_shape({num_states + 1, 4}) &&
              arrays.arcs.has_shape({num_arcs, 3}) && arrays.labels.has_shape({num_arcs, 2}),
          "the graph's arrays have the wrong shapes");
  require(states[0].first_arc == 0 && states[num_states].first_arc == num_arcs,
          "the states do not tile the arcs");
  for (int index = 0; index < num_states; ++index) {
    const State& state = states[index];
    const int end = states[index + 1].first_arc;
    require(state.first_arc <= state.first_epsilon && state.first_epsilon <= end && end <= num_arcs,
            "the states do not tile the arcs");
    require(is_index(state.loop_pdf, num_pdfs), "a pdf is out of range");
    require(is_weight(state.loop_weight) && is_weight(finals[index]), "a weight is not valid");
    require(loop_ids[index] > 0 || state.loop_weight == INFINITY, "a loop has no transition-id");
    for (int arc = state.first_arc; arc < end; ++arc) {
      require(is_index(arcs[arc].target, num_states), "an arc leads to no state");
      require(is_index(arcs[arc].pdf, num_pdfs), "a pdf is out of range");
      require(is_weight(arcs[arc].weight), "a weight is not valid");
      const int id = labels[arc].transition_id;
      require(arc < state.first_epsilon ? id > 0 : id == 0, "a transition-id is out of place");
    }
  }
}

}  // namespace kaldijud
