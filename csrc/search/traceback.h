// The tree of paths that lead to a search's live tokens.
#pragma once

#include "search/buffer.h"
#include "search/graph.h"

namespace kaldijud {

constexpr int32_t kNoArc = -1;

// The cheapest known path to a state: the path of `step`, then `arc` unless that is kNoArc. The arc
// becomes a step only once the token has survived pruning.
struct Token {
  int32_t state;
  float cost;
  int32_t step, arc;
  float outlook;  // of the last pdf that the path emitted: see look_ahead.h

  // What it is pruned by.
  float prospect() const { return cost + outlook; }
};

// An arc that a path took, and how many frames the path had then consumed. Self-loops leave no
// steps: they fill the frames between one step and the next.
struct Step {
  int32_t previous, arc, time;
};

// Some consecutive frames of a path.
struct Segment {
  std::vector<int32_t> transition_ids;
  std::vector<int32_t> words;
  std::vector<int32_t> word_frames;  // the frames before each word's arc, since the search began
};

class Traceback {
 public:
  explicit Traceback(const SearchGraph& graph) : graph_(graph) {}

  // Leaves only step 0, which is in the start state.
  void begin();

  // Frees the steps that lead to no token, and settles those that lead to all. Waiting until it is
  // due keeps the cost for each step constant.
  void collect(Buffer<Token>& tokens, int now);
  bool is_collection_due() const { return steps.size > due_size_; }

  // Drops the tokens whose paths had parted from `best`'s by `time`, which is before now.
  void drop_rivals(Buffer<Token>& tokens, Token best, int time) const;

  Segment take_settled() { return std::exchange(settled_, {}); }

  // The token's path since the last take_settled, and the graph's cost of its whole path.
  std::pair<Segment, double> path_to(const Token& token, int now) const;

  // In order of time. Step 0 is the last settled one, which all paths share.
  Buffer<Step> steps;

 private:
  // The end of a path that is being written out.
  struct Place {
    int state = 0, time = 0;
    double graph_cost = 0;
  };

  void loop_until(int time, Place& place, Segment& segment) const;
  void follow(const Step& step, Place& place, Segment& segment) const;
  void free_dead_steps(Buffer<Token>& tokens);
  int last_shared_step(const Buffer<Token>& tokens) const;

  SearchGraph graph_;
  Segment settled_;
  Place settled_end_;
  int64_t due_size_ = 0;
};

}  // namespace kaldijud
