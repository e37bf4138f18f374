// Acoustic look-ahead: what the next frames hold for a path that has just emitted a pdf, if it
// could go on by any pdfs that follow one another in the graph.
#pragma once

#include "search/graph.h"

namespace kaldijud {

// (N, 2): each pdf, with each other one that some path emits next. They are in order of the latter.
Ints pdf_successors(const SearchGraph& graph);

// The outlook of pdf p after frame t is a cost of at least 0. With acoustic costs c, it is
//
//   o[t, p] = min(v[p], kMoveCost + v[q] for each successor q) - min(v),
//   where v = kWeight c[t + 1] + kDiscount o[t + 1].
//
// It is 0 after the last frame that is known, and everywhere if there are no successors.
class LookAhead {
 public:
  LookAhead(const Ints& successors, int num_pdfs, float acoustic_scale);

  bool is_on() const { return !successors_.empty(); }

  // The outlooks after a frame of these (T, P) scores. Frames must be asked for in order from 0.
  const float* outlooks(const Floats& log_likelihoods, int frame);

 private:
  void step_back(const float* scores, const float* later, float* earlier);

  const int num_pdfs_;
  const float acoustic_scale_;
  const std::vector<int32_t> successors_;
  Floats outlooks_, values_;
};

}  // namespace kaldijud
