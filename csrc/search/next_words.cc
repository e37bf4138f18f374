#include "search/next_words.h"

#include <cmath>
#include <numeric>
#include <queue>

#include "search/lattice_paths.h"

namespace kaldijud {

NextWords::NextWords(const Ints& sources, const Ints& targets, const Ints& words,
                     const Doubles& costs, double beam)
    : sources_(sources),
      targets_(targets),
      words_(words),
      end_(count_nodes(sources, targets, costs) - 1),
      beam_(beam),
      first_links_(end_ + 2),
      links_(costs.rows()),
      pushed_costs_(costs.rows()),
      forward_(end_ + 1, INFINITY),
      reached_(end_ + 1, INFINITY),
      best_links_(end_ + 1) {
  require(words.has_shape(costs.shape()), "each link needs a word");
  std::vector<double> backward(end_ + 1, INFINITY);
  backward[end_] = forward_[0] = 0;
  for (int link = costs.rows() - 1; link >= 0; --link) {
    double& onward = backward[sources[link]];
    if (std::isfinite(costs[link]))
      onward = std::min(onward, costs[link] + backward[targets[link]]);
    ++first_links_[sources[link]];
  }
  require(backward[0] < INFINITY, "the lattice has no path");
  std::partial_sum(first_links_.begin(), first_links_.end(), first_links_.begin());
  for (int link = 0; link < costs.rows(); ++link) {
    const int source = sources[link], target = targets[link];
    const double cost = costs[link] + backward[target] - backward[source];
    pushed_costs_[link] = std::isfinite(cost) ? cost : INFINITY;
    links_[--first_links_[source]] = link;
    forward_[target] = std::min(forward_[target], forward_[source] + pushed_costs_[link]);
  }
}

const std::vector<WordStep>& NextWords::from(int node) {
  const auto [entry, is_new] = found_.try_emplace(node);
  if (is_new) entry->second = explore(node);
  return entry->second;
}

void NextWords::mark_ways(int node, const std::set<int>& word_links, std::vector<bool>& marks) {
  explore(node);
  for (const int link : word_links) {
    const bool is_end = link == words_.rows();
    if (!is_end) marks[link] = true;
    for (int at = is_end ? end_ : sources_[link]; at != node; at = sources_[best_links_[at]])
      marks[best_links_[at]] = true;
  }
}

// The nodes are in topological order, so the earliest one that is waiting has its final cost.
std::vector<WordStep> NextWords::explore(int start) {
  std::vector<WordStep> steps;
  std::priority_queue<int, std::vector<int>, std::greater<>> waiting;
  reached_[start] = 0;
  for (waiting.push(start); !waiting.empty();) {
    const int node = waiting.top();
    const double so_far = std::exchange(reached_[node], INFINITY);
    waiting.pop();
    if (node == end_) steps.push_back({words_.rows(), so_far});
    for (int index = first_links_[node]; index < first_links_[node + 1]; ++index) {
      const int link = links_[index], target = targets_[link];
      const double cost = so_far + pushed_costs_[link];
      if (cost == INFINITY || forward_[start] + cost > beam_) continue;
      if (words_[link] != 0) {
        steps.push_back({link, cost});
      } else if (cost < reached_[target]) {
        if (reached_[target] == INFINITY) waiting.push(target);
        reached_[target] = cost;
        best_links_[target] = link;
      }
    }
  }
  std::sort(steps.begin(), steps.end(), [](WordStep a, WordStep b) { return a.link < b.link; });
  return steps;
}

}  // namespace kaldijud
