#include "search/traceback.h"

#include <cmath>

namespace kaldijud {
namespace {

// A collection is due when the steps outnumber those that the last one kept by this much.
constexpr int64_t kGrowth = 8, kSpareSteps = 4096;

}  // namespace

void Traceback::begin() {
  steps.size = 0;
  steps.push_back({0, kNoArc, 0});
  settled_ = {};
  settled_end_ = {};
  due_size_ = kSpareSteps;
}

void Traceback::collect(Buffer<Token>& tokens, int now) {
  if (tokens.size == 0) return;
  free_dead_steps(tokens);
  const int shared = last_shared_step(tokens);
  for (int step = 1; step <= shared; ++step) follow(steps[step], settled_end_, settled_);
  // Every path then loops until the first of them leaves.
  const int next_time = shared + 1 < steps.size ? steps[shared + 1].time : now;
  loop_until(next_time - 1, settled_end_, settled_);

  steps.size -= shared;
  for (int step = 1; step < steps.size; ++step) {
    steps[step] = steps[step + shared];
    steps[step].previous -= shared;
  }
  for (Token& token : tokens) token.step -= shared;
  due_size_ = kGrowth * steps.size + kSpareSteps;
}

void Traceback::free_dead_steps(Buffer<Token>& tokens) {
  // Live steps are listed without a branch, since no predictor could learn which they are.
  std::vector<uint8_t> is_live(steps.size);
  is_live[0] = true;
  for (const Token& token : tokens)
    for (int step = token.step; !is_live[step]; step = steps[step].previous) is_live[step] = true;
  const auto live = Ints::uninitialised({steps.size}), moved = Ints::uninitialised({steps.size});
  int count = 0;
  for (int step = 0, size = steps.size; step < size; ++step) {
    live[count] = step;
    count += is_live[step];
  }
  for (int index = 0; index < count; ++index) {
    moved[live[index]] = index;
    steps[index] = steps[live[index]];
    steps[index].previous = moved[steps[index].previous];
  }
  steps.size = count;
  for (Token& token : tokens) token.step = moved[token.step];
}

// With no dead steps, the shared ones come first, up to the first that has a token or a fork.
int Traceback::last_shared_step(const Buffer<Token>& tokens) const {
  int shared = steps.size - 1;
  for (const Token& token : tokens) shared = std::min(shared, token.step);
  for (int step = 1; step < steps.size; ++step)
    shared = std::min(shared, steps[step].previous == step - 1 ? shared : steps[step].previous);
  return shared;
}

void Traceback::drop_rivals(Buffer<Token>& tokens, Token best, int time) const {
  std::vector<int> ancestors(steps.size);  // each step's last one by that time
  for (int step = 1; step < steps.size; ++step)
    ancestors[step] = steps[step].time <= time ? step : ancestors[steps[step].previous];
  // They keep their places, by which a lattice knows them.
  for (Token& token : tokens)
    if (ancestors[token.step] != ancestors[best.step])
      token = {token.state, INFINITY, best.step, kNoArc, 0};
}

std::pair<Segment, double> Traceback::path_to(const Token& token, int now) const {
  std::vector<Step> backwards;
  if (token.arc != kNoArc) backwards.push_back({token.step, token.arc, now});
  for (int step = token.step; step != 0; step = steps[step].previous)
    backwards.push_back(steps[step]);
  Segment segment = settled_;
  Place place = settled_end_;
  for (auto step = backwards.rbegin(); step != backwards.rend(); ++step)
    follow(*step, place, segment);
  loop_until(now, place, segment);
  return {std::move(segment), place.graph_cost};
}

void Traceback::loop_until(int time, Place& place, Segment& segment) const {
  for (; place.time < time; ++place.time) {
    segment.transition_ids.push_back(graph_.loop_ids[place.state]);
    place.graph_cost += graph_.states[place.state].loop_weight;
  }
}

void Traceback::follow(const Step& step, Place& place, Segment& segment) const {
  const auto [transition_id, word] = graph_.labels[step.arc];
  loop_until(step.time - (transition_id != 0), place, segment);
  if (word != 0) {
    segment.words.push_back(word);
    segment.word_frames.push_back(place.time);
  }
  if (transition_id != 0) segment.transition_ids.push_back(transition_id);
  const SearchGraph::Arc& arc = graph_.arcs[step.arc];
  place = {arc.target, step.time, place.graph_cost + arc.weight};
}

}  // namespace kaldijud
