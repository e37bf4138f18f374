// The lists that a beam search makes within a frame, and the loops that fill them.
//
// Whether a token lives is close to a coin's toss, so these loops do not branch on it. They are
// also short and flat, with few stores whose address hangs on a load, so that cache misses overlap.
#pragma once

#include <cmath>

#include "search/traceback.h"

namespace kaldijud {

// Compilers turn a conditional expression back into a branch.
inline int32_t choose(bool condition, int32_t yes, int32_t no) {
  return no ^ ((yes ^ no) & -static_cast<int32_t>(condition));
}

// Lists the indices below `count` that pass the test.
template <class Test>
void select(int count, Buffer<int32_t>& selected, Test passes) {
  constexpr int kBatch = 8;
  int32_t* next = selected.reset(count);
  int index = 0;
  for (; index + kBatch <= count; index += kBatch) {
    bool passed[kBatch];
    for (int i = 0; i < kBatch; ++i) passed[i] = passes(index + i);
    for (int i = 0; i < kBatch; next += passed[i++]) *next = index + i;
  }
  for (; index < count; next += passes(index++)) *next = index;
  selected.size = next - selected.begin();
}

// An arc, and the token that may take it.
struct Move {
  int32_t arc, source;
};

// Lists the moves of `count` tokens. `arcs_of(source)` gives the first of a token's arcs, and the
// end. Moves are written in batches that overshoot, and for most states one batch is enough.
template <class ArcsOf>
void list_moves(int count, Buffer<Move>& listed, ArcsOf arcs_of) {
  using TwoMoves = uint32_t __attribute__((vector_size(16), aligned(4), may_alias));
  constexpr int kBatch = 4;
  Move* moves = listed.reset(0);
  size_t size = 0, room = 0;
  for (uint32_t source = 0; source < static_cast<uint32_t>(count); ++source) {
    const auto [first, last] = arcs_of(source);
    const size_t end = size + (last - first);
    if (end + kBatch > room) moves = listed.room_for(room = 2 * end + count + kBatch);
    const uint32_t arc = first;
    TwoMoves two = {arc, source, arc + 1, source};
    do {
      for (int i = 0; i < kBatch; i += 2, size += 2, two += TwoMoves{2, 0, 2, 0})
        *reinterpret_cast<TwoMoves*>(moves + size) = two;
      asm("" : "+r"(size));  // or the compiler prepares for a long loop
    } while (size < end);
    size = end;
  }
  listed.size = size;
}

// Which token each state has in this frame. Entries count on from frame to frame, so that those of
// earlier frames are below the base, and need no clearing.
class TokenIndex {
 public:
  void begin_frame(int num_states) {
    if (entries_.size() < static_cast<size_t>(num_states)) entries_.resize(num_states);
    if (next_base_ > UINT32_MAX - num_states) {
      std::fill(entries_.begin(), entries_.end(), 0);
      next_base_ = 1;
    }
    base_ = next_base_;
  }

  // Notes the frame's first tokens, which are in different states.
  void add(const Buffer<Token>& tokens) {
    uint32_t entry = base_;
    for (const Token& token : tokens) entries_[token.state] = entry++;
    next_base_ = entry;
  }

  // Leaves each state with the cheaper of its token and its arrivals, and lists each one's place.
  void merge(const Buffer<Token>& arrivals, Buffer<Token>& tokens, Buffer<int32_t>& places) {
    const int count = arrivals.size;
    const uint32_t base = base_;
    Token* const merged = tokens.room_for(count);
    int32_t* const place = places.reset(count);
    int size = tokens.size;
    for (int i = 0; i < count; ++i) {
      uint32_t& entry = entries_[arrivals[i].state];
      const bool is_new = entry < base;
      place[i] = choose(is_new, size, entry - base);
      entry = base + place[i];
      size += is_new;
    }
    next_base_ = base + size;
    for (int token = tokens.size; token < size; ++token)
      merged[token] = {0, INFINITY, 0, kNoArc, 0};
    tokens.size = size;
    for (int i = 0; i < count; ++i) {
      const Token* const rivals[] = {merged + place[i], &arrivals[i]};
      merged[place[i]] = *rivals[rivals[1]->cost < rivals[0]->cost];
    }
  }

 private:
  std::vector<uint32_t> entries_;
  uint32_t base_ = 1, next_base_ = 1;
};

// A token that has survived pruning, and what it would cost after its state's self-loop.
struct Survivor {
  int32_t state;
  float cost;
  int32_t step;
  float loop_cost, loop_outlook;
};

// A thread's searches share this, so that making a search costs nothing that grows with the graph.
struct FrameWork {
  TokenIndex index;
  Buffer<Survivor> survivors;
  Buffer<int32_t> survivor_tokens;  // where each was among the previous frame's tokens
  Buffer<Move> moves;
  Buffer<float> costs, prospects;  // of the moves
  Buffer<Token> arrivals;  // by the moves that are within the beam, perhaps several in a state
  Buffer<int32_t> arrival_sources;  // among the survivors, listed only for a lattice
  Buffer<int32_t> places;           // of the arrivals among the tokens
  Buffer<int32_t> sources;          // the tokens whose epsilons are to be followed
  Buffer<int32_t> selected;
  std::vector<int> histogram;
};

}  // namespace kaldijud
