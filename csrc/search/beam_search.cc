// Comparisons of costs are written so that NaN is not kept.
#include "search/beam_search.h"

#include <cfloat>

#include "search/frame_work.h"

namespace kaldijud {
namespace {

constexpr float kBeamDelta = 0.5f;     // Kaldi's slack on a beam that a count of tokens has set
constexpr int kScoresPerLine = 16;     // of the cache
constexpr int kSurvivorsAtOnce = 128;  // whose states and arcs stay in the nearest cache
constexpr int kTokensPerBin = 16, kMostBins = 4096;

FrameWork& thread_work() {
  thread_local const auto work = std::make_unique<FrameWork>();
  return *work;
}

// Adds a link for each arrival that has just been merged. `source_of` takes an entry of `selected`.
template <class SourceOf>
void link_arrivals(ForwardLinks& links, const FrameWork& work, SourceOf source_of) {
  const int count = work.arrivals.size, first = links.first_node();
  Link* link = links.add(count);
  for (int i = 0; i < count; ++i)
    link[i] = {source_of(work.selected[i]), first + work.places[i], work.arrivals[i].arc,
               work.arrivals[i].cost};
}

}  // namespace

BeamSearch::BeamSearch(const SearchGraph& graph, const BeamOptions& options, const Ints& successors)
    : graph_(graph),
      options_(options),
      look_ahead_(successors, graph.num_pdfs, options.acoustic_scale),
      traceback_(graph) {
  require(options.acoustic_scale > 0 && std::isfinite(options.acoustic_scale),
          "the acoustic scale must be positive");
  require(options.beam > 0, "the beam must be positive");
  require(options.min_active >= 0 && options.min_active < options.max_active,
          "min_active must be from 0 to below max_active");
  require(options.lattice_beam >= 0, "the lattice beam must not be negative");
  if (options.lattice_beam > 0) links_.emplace(graph, options.acoustic_scale, options.lattice_beam);
  begin();
}

void BeamSearch::begin() {
  traceback_.begin();
  now_ = 0;
  best_ = cost_offset_ = 0;
  beam_ = INFINITY;
  FrameWork& work = thread_work();
  work.index.begin_frame(graph_.num_states);
  tokens_.size = 0;
  tokens_.push_back({0, 0, 0, kNoArc, 0});
  work.index.add(tokens_);
  if (links_) links_->clear(), links_->begin_frame(0);
  follow_epsilons(FLT_MAX, work);
  if (links_) links_->end_frame(tokens_);
}

void BeamSearch::advance(const Floats& log_likelihoods) {
  require(log_likelihoods.cols() >= graph_.num_pdfs, "the scores need a column for each pdf");
  require(log_likelihoods.rows() <= INT32_MAX - now_, "there are too many frames");
  FrameWork& work = thread_work();
  for (int frame = 0; frame < log_likelihoods.rows(); ++frame) {
    // With few tokens, most of the next row would go unread.
    if (frame + 1 < log_likelihoods.rows() && tokens_.size > graph_.num_pdfs / kScoresPerLine)
      for (int pdf = 0; pdf < graph_.num_pdfs; pdf += kScoresPerLine)
        __builtin_prefetch(log_likelihoods.row(frame + 1) + pdf);
    advance_frame({log_likelihoods.row(frame), look_ahead_.outlooks(log_likelihoods, frame)}, work);
    if (links_) links_->end_frame(tokens_);
    if (traceback_.is_collection_due()) traceback_.collect(tokens_, now_);
  }
}

void BeamSearch::advance_frame(Frame frame, FrameWork& work) {
  const Pruning pruning = choose_pruning(work);
  if (links_) links_->begin_frame(best_);
  keep_survivors(pruning.cutoff, work);
  ++now_;
  beam_ = pruning.beam;
  best_ = INFINITY;
  work.arrivals.size = work.arrival_sources.size = 0;
  for (int first = 0; first < work.survivors.size; first += kSurvivorsAtOnce) {
    const int count = std::min(kSurvivorsAtOnce, work.survivors.size - first);
    score_loops(first, count, frame, work);
    score_moves(first, count, frame, work);
  }
  if (!std::isfinite(best_)) return;
  const float limit = std::min(best_ + beam_, FLT_MAX);
  work.index.begin_frame(graph_.num_states);
  take_loops(limit, work);
  take_moves(limit, work);
  if (links_) links_->begin_epsilons();
  follow_epsilons(limit, work);
  // The arrival with the best prospect may have lost its state to a cheaper one.
  if (!look_ahead_.is_on()) return;
  float best = INFINITY;
  for (const Token& token : tokens_) best = std::min(best, token.prospect());
  best_ = best;
}

BeamSearch::Pruning BeamSearch::choose_pruning(FrameWork& work) const {
  const float beam = options_.beam;
  if (tokens_.size <= options_.min_active) return {INFINITY, INFINITY};
  // The best token goes on, even where it is tied or the beam is lost in rounding.
  const float lowest = std::nextafter(best_, INFINITY);
  const float beam_cutoff = std::max(best_ + beam, lowest);
  const auto adapted = [&](float cutoff) {
    return Pruning{std::max(cutoff, lowest), cutoff - best_ + kBeamDelta};
  };
  if (tokens_.size > options_.max_active) {
    const float cutoff = prospect_of_rank(options_.max_active, work);
    if (cutoff < beam_cutoff) return adapted(cutoff);
  }
  int within_beam = 0;
  for (const Token& token : tokens_) {
    within_beam += token.prospect() <= beam_cutoff;
    if (within_beam > options_.min_active) return {beam_cutoff, beam};
  }
  return adapted(prospect_of_rank(options_.min_active, work));
}

// Exact: a histogram finds the bin, and only that bin's costs are ordered.
float BeamSearch::prospect_of_rank(int rank, FrameWork& work) const {
  const int last_bin = std::min(tokens_.size / kTokensPerBin, kMostBins);
  const float bins_per_cost = last_bin / std::min(beam_, options_.beam);
  const auto bin_of = [=, best = best_](const Token& token) {
    return static_cast<int>(std::min<float>(last_bin, (token.prospect() - best) * bins_per_cost));
  };
  work.histogram.assign(last_bin + 1, 0);
  for (const Token& token : tokens_) ++work.histogram[bin_of(token)];
  int bin = 0;
  while (rank >= work.histogram[bin]) rank -= work.histogram[bin++];
  work.costs.reset(0);
  for (const Token& token : tokens_)
    if (bin_of(token) == bin) work.costs.push_back(token.prospect());
  std::nth_element(work.costs.begin(), work.costs.begin() + rank, work.costs.end());
  return work.costs[rank];
}

void BeamSearch::keep_survivors(float cutoff, FrameWork& work) {
  const Token* tokens = tokens_.begin();
  select(tokens_.size, work.survivor_tokens,
         [=](int token) { return tokens[token].prospect() < cutoff; });
  Survivor* survivor = work.survivors.reset(work.survivor_tokens.size);
  Step* steps = traceback_.steps.room_for(work.survivor_tokens.size);
  int num_steps = traceback_.steps.size;
  const int now = now_;
  const float best = best_;
  for (const int kept : work.survivor_tokens) {
    const Token token = tokens[kept];
    const bool has_moved = token.arc != kNoArc;
    steps[num_steps] = {token.step, token.arc, now};
    *survivor++ = {token.state, token.cost - best, choose(has_moved, num_steps, token.step), 0, 0};
    num_steps += has_moved;
  }
  traceback_.steps.size = num_steps;
  tokens_.size = 0;
  cost_offset_ += best;
}

void BeamSearch::score_loops(int first, int count, Frame frame, FrameWork& work) {
  const SearchGraph graph = graph_;
  const float scale = options_.acoustic_scale;
  Survivor* survivors = work.survivors.begin();
  float best = best_;
  for (int index = first; index < first + count; ++index) {
    Survivor& survivor = survivors[index];
    const SearchGraph::State& state = graph.states[survivor.state];
    __builtin_prefetch(graph.arcs + state.first_arc);
    survivor.loop_cost = survivor.cost + state.loop_weight - scale * frame.scores[state.loop_pdf];
    survivor.loop_outlook = frame.outlooks[state.loop_pdf];
    best = std::min(best, survivor.loop_cost + survivor.loop_outlook);
  }
  best_ = best;
}

// Adds an arrival for each emitting arc that leads within the beam of the best prospect so far.
void BeamSearch::score_moves(int first, int count, Frame frame, FrameWork& work) {
  const SearchGraph graph = graph_;
  const float scale = options_.acoustic_scale;
  const Survivor* survivors = work.survivors.begin() + first;
  list_moves(count, work.moves, [=](int source) {
    const SearchGraph::State& state = graph.states[survivors[source].state];
    return std::pair(state.first_arc, state.first_epsilon);
  });

  const Move* moves = work.moves.begin();
  float *costs = work.costs.reset(work.moves.size),
        *prospects = work.prospects.reset(work.moves.size);
  float best = best_;
  for (int move = 0, end = work.moves.size; move < end; ++move) {
    const SearchGraph::Arc& arc = graph.arcs[moves[move].arc];
    costs[move] = survivors[moves[move].source].cost + arc.weight - scale * frame.scores[arc.pdf];
    prospects[move] = costs[move] + frame.outlooks[arc.pdf];
    best = std::min(best, prospects[move]);
  }
  best_ = best;

  const float limit = best + beam_;
  select(work.moves.size, work.selected, [=](int move) { return prospects[move] <= limit; });
  Token* arrival = work.arrivals.extend(work.selected.size);
  for (const int kept : work.selected) {
    const Move move = moves[kept];
    const SearchGraph::Arc& arc = graph.arcs[move.arc];
    *arrival++ = {arc.target, costs[kept], survivors[move.source].step, move.arc,
                  frame.outlooks[arc.pdf]};
  }
  if (!links_) return;
  int32_t* source = work.arrival_sources.extend(work.selected.size);
  for (const int kept : work.selected) *source++ = first + moves[kept].source;
}

// Loops come first, since no two of them lead to the same state.
void BeamSearch::take_loops(float limit, FrameWork& work) {
  const Survivor* survivors = work.survivors.begin();
  select(work.survivors.size, work.selected,
         [=](int i) { return survivors[i].loop_cost + survivors[i].loop_outlook <= limit; });
  Token* token = tokens_.reset(work.selected.size);
  for (const int kept : work.selected) {
    const Survivor survivor = survivors[kept];
    *token++ = {survivor.state, survivor.loop_cost, survivor.step, kNoArc, survivor.loop_outlook};
  }
  work.index.add(tokens_);
  if (!links_) return;
  Link* link = links_->add(work.selected.size);
  const int previous = links_->previous_first_node();
  int target = links_->first_node();
  for (const int kept : work.selected)
    *link++ = {previous + work.survivor_tokens[kept], target++, ~survivors[kept].state,
               survivors[kept].loop_cost};
}

void BeamSearch::take_moves(float limit, FrameWork& work) {
  Token* arrivals = work.arrivals.begin();
  select(work.arrivals.size, work.selected, [=](int i) { return arrivals[i].prospect() <= limit; });
  Token* arrival = arrivals;
  for (const int kept : work.selected) *arrival++ = arrivals[kept];
  work.arrivals.size = work.selected.size;
  work.index.merge(work.arrivals, tokens_, work.places);
  if (!links_) return;
  link_arrivals(*links_, work, [&, previous = links_->previous_first_node()](int kept) {
    return previous + work.survivor_tokens[work.arrival_sources[kept]];
  });
}

// Bellman-Ford. Only a cycle that gains, if only by rounding, needs more rounds than tokens.
void BeamSearch::follow_epsilons(float limit, FrameWork& work) {
  select(tokens_.size, work.sources, [graph = graph_, tokens = tokens_.begin()](int token) {
    return graph.has_epsilons(tokens[token].state);
  });
  for (int round = 0; work.sources.size > 0 && round < tokens_.size; ++round) {
    take_epsilons(limit, work);
    select(work.arrivals.size, work.sources, [&](int arrival) {
      const Token& token = tokens_[work.places[arrival]];
      return (token.arc == work.arrivals[arrival].arc) & graph_.has_epsilons(token.state);
    });
    for (int32_t& source : work.sources) source = work.places[source];
  }
}

void BeamSearch::take_epsilons(float limit, FrameWork& work) {
  const SearchGraph graph = graph_;
  Token* tokens = tokens_.begin();
  const int32_t* sources = work.sources.begin();
  list_moves(work.sources.size, work.moves, [=](int source) {
    const SearchGraph::State* state = graph.states + tokens[sources[source]].state;
    __builtin_prefetch(graph.arcs + state->first_epsilon);
    return std::pair(state->first_epsilon, state[1].first_arc);
  });
  const Move* moves = work.moves.begin();
  const auto cost_of = [=](Move move) {
    return tokens[sources[move.source]].cost + graph.arcs[move.arc].weight;
  };
  select(work.moves.size, work.selected, [=](int move) {
    return cost_of(moves[move]) + tokens[sources[moves[move].source]].outlook <= limit;
  });

  Token* arrival = work.arrivals.reset(work.selected.size);
  Step* steps = traceback_.steps.room_for(work.selected.size);
  int num_steps = traceback_.steps.size;
  float best = best_;
  for (const int kept : work.selected) {
    const Move move = moves[kept];
    const int target = graph.arcs[move.arc].target;
    const float cost = cost_of(move);
    Token& source = tokens[sources[move.source]];
    const bool has_moved = source.arc != kNoArc;
    steps[num_steps] = {source.step, source.arc, now_};
    source.step = choose(has_moved, num_steps, source.step);
    source.arc = kNoArc;
    num_steps += has_moved;
    *arrival++ = {target, cost, source.step, move.arc, source.outlook};
    best = std::min(best, cost + source.outlook);
  }
  traceback_.steps.size = num_steps;
  best_ = best;
  work.index.merge(work.arrivals, tokens_, work.places);
  if (!links_) return;
  link_arrivals(*links_, work, [=, first = links_->first_node()](int kept) {
    return first + sources[moves[kept].source];
  });
}

const Token* BeamSearch::cheapest(bool with_final_weight) const {
  const Token* best = nullptr;
  float best_cost = INFINITY;
  for (const Token& token : tokens_) {
    const float cost = token.cost + (with_final_weight ? graph_.finals[token.state] : 0);
    if (cost < best_cost) best = &token, best_cost = cost;
  }
  return best;
}

std::optional<BestPath> BeamSearch::best(bool is_finished) const {
  const Token* finished = is_finished ? cheapest(true) : nullptr;
  const Token* token = finished ? finished : cheapest(false);
  if (!token) return std::nullopt;
  const float final_weight = graph_.finals[token->state], added = finished ? final_weight : 0;
  auto [segment, graph_cost] = traceback_.path_to(*token, now_);
  return BestPath{std::move(segment), cost_offset_ + token->cost + added, graph_cost + added,
                  final_weight < INFINITY};
}

std::optional<std::pair<LatticeArrays, bool>> BeamSearch::lattice(bool is_finished) const {
  require(links_.has_value(), "a search must have a lattice beam to give a lattice");
  if (!cheapest(false)) return std::nullopt;
  const bool is_final = is_finished && cheapest(true);
  std::vector<float> end_weights;
  for (const Token& token : tokens_)
    end_weights.push_back(token.cost == INFINITY ? INFINITY
                          : is_final             ? graph_.finals[token.state]
                                                 : 0);
  const auto lattice = links_->lattice(end_weights);
  return lattice ? std::optional(std::pair(*lattice, is_final)) : std::nullopt;
}

std::optional<LatticeArrays> BeamSearch::take_settled_lattice() {
  require(links_.has_value(), "a search must have a lattice beam to give a lattice");
  return links_->take_settled();
}

Segment BeamSearch::take_settled(std::optional<int> max_lag) {
  require(!max_lag || *max_lag > 0, "max_lag must be positive");
  if (max_lag && tokens_.size > 0)
    traceback_.drop_rivals(tokens_, *cheapest(false), now_ - *max_lag);
  traceback_.collect(tokens_, now_);
  return traceback_.take_settled();
}

}  // namespace kaldijud
