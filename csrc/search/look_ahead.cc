#include "search/look_ahead.h"

#include <tuple>

#include "simd/rows.h"

namespace kaldijud {
namespace {

// Tuned on LibriSpeech's dev set, for the fewest search errors in a given time.
constexpr float kWeight = 1.5f, kDiscount = 0.8f, kMoveCost = 0.5f;
constexpr float kMaxCost = 1e4f;  // stands in for NaN and infinity
// Outlooks are found for a run of frames at once, from so many frames beyond it.
constexpr int kRun = 80, kBeyond = 12;

}  // namespace

Ints pdf_successors(const SearchGraph& graph) {
  // The states that each pdf leads to. Most arcs emit the pdf of the loop that they lead to.
  std::vector<std::vector<int32_t>> reached(graph.num_pdfs);
  for (int index = 0; index < graph.num_states; ++index) {
    const SearchGraph::State& state = graph.states[index];
    if (graph.has_loop(index)) reached[state.loop_pdf].push_back(index);
    for (const auto* arc = graph.arcs + state.first_arc; arc != graph.arcs + state.first_epsilon;
         ++arc)
      if (!graph.has_loop(arc->target) || graph.states[arc->target].loop_pdf != arc->pdf)
        reached[arc->pdf].push_back(arc->target);
  }
  std::vector<std::pair<int32_t, int32_t>> pairs;  // with the successor first
  std::vector<int32_t> state_seen(graph.num_states, -1), pdf_seen(graph.num_pdfs, -1);
  for (int pdf = 0; pdf < graph.num_pdfs; ++pdf) {
    const auto add = [&](int next) {
      if (std::exchange(pdf_seen[next], pdf) != pdf && next != pdf) pairs.emplace_back(next, pdf);
    };
    for (std::vector<int32_t> waiting = std::move(reached[pdf]); !waiting.empty();) {
      const int index = waiting.back();
      waiting.pop_back();
      if (std::exchange(state_seen[index], pdf) == pdf) continue;
      const SearchGraph::State* state = graph.states + index;
      if (graph.has_loop(index)) add(state->loop_pdf);
      for (int arc = state->first_arc; arc < state->first_epsilon; ++arc) add(graph.arcs[arc].pdf);
      for (int arc = state->first_epsilon; arc < state[1].first_arc; ++arc)
        waiting.push_back(graph.arcs[arc].target);
    }
  }
  std::sort(pairs.begin(), pairs.end());
  const Ints successors = Ints::uninitialised({static_cast<int>(pairs.size()), 2});
  for (int n = 0; n < successors.rows(); ++n)
    std::tie(successors.row(n)[1], successors.row(n)[0]) = pairs[n];
  return successors;
}

LookAhead::LookAhead(const Ints& successors, int num_pdfs, float acoustic_scale)
    : num_pdfs_(num_pdfs),
      acoustic_scale_(acoustic_scale),
      successors_(successors.data(), successors.data() + successors.size()),
      outlooks_(Floats::zeros({is_on() ? kRun + kBeyond : 1, num_pdfs})),
      values_(Floats::uninitialised({whole_vectors(num_pdfs)})) {
  require(successors.cols() == 2, "successors come in pairs");
  require_indices(successors, num_pdfs);
  std::fill_n(values_.data(), values_.size(), INFINITY);
}

const float* LookAhead::outlooks(const Floats& log_likelihoods, int frame) {
  if (!is_on()) return outlooks_.data();
  if (frame % kRun == 0) {
    const int count = std::min(kRun + kBeyond, log_likelihoods.rows() - frame);
    std::fill_n(outlooks_.row(count - 1), num_pdfs_, 0.0f);
    for (int t = count - 1; t > 0; --t)
      step_back(log_likelihoods.row(frame + t), outlooks_.row(t), outlooks_.row(t - 1));
  }
  return outlooks_.row(frame % kRun);
}

void LookAhead::step_back(const float* scores, const float* later, float* __restrict earlier) {
  const auto value = [scale = kWeight * acoustic_scale_](Vec score, Vec outlook) {
    const Vec cost = kDiscount * outlook - scale * score;
    return abs(cost) < kMaxCost ? cost : splat(kMaxCost);
  };
  float* const values = values_.data();
  map_row(values, num_pdfs_, value, scores, later);
  Vec highest = splat(-kMaxCost);
  for (int p = 0; p < num_pdfs_; p += kLanes) highest = max(highest, -load(values + p));
  const float least = -peak(highest);
  map_row(earlier, num_pdfs_, [=](Vec v) { return v - least; }, values);
  map_row(values, num_pdfs_, [](Vec v) { return v + kMoveCost; }, earlier);
  // In this order, neighbouring pairs do not wait for each other's results.
  for (const int32_t *pair = successors_.data(), *end = pair + successors_.size(); pair != end;
       pair += 2)
    earlier[pair[0]] = std::min(earlier[pair[0]], values[pair[1]]);
}

}  // namespace kaldijud
