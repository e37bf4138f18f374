#include <cmath>
#include <map>
#include <optional>

#include "search/next_words.h"
#include "search/word_lattice.h"

namespace kaldijud {
namespace {

constexpr double kQuantum = 1.0 / 1024;  // Residual costs are rounded to it, so that subsets merge.
constexpr double kSlack = 1e-4;          // for rounding in the beam
constexpr int64_t kWorkPerLink = 50, kSpareWork = 1 << 21;
constexpr double kNarrowing = 0.75;
constexpr double kWidestBeam = 1000;  // Paths beyond it have no probability, even as doubles.

// A node of the result stands for the word links of the input that can come next, in order. Each
// has a residual cost, in quanta. A word leads to a subset whose first link is later, so the
// subsets' own order is topological.
using Subset = std::vector<std::pair<int, int>>;

struct Determinised {
  std::vector<Subset> subsets;  // of each node but the end
  std::vector<int32_t> sources, targets, words;
  std::vector<double> costs;
};

// Keeps the cheapest step to each link, if it is within the beam of `least`, the cheapest of all.
Subset subset_of(std::vector<WordStep> steps, double least, double beam) {
  std::sort(steps.begin(), steps.end(), [](WordStep a, WordStep b) {
    return std::pair(a.link, a.cost) < std::pair(b.link, b.cost);
  });
  Subset subset;
  for (const auto [link, cost] : steps)
    if (cost - least <= beam && (subset.empty() || subset.back().first != link))
      subset.emplace_back(link, std::lround((cost - least) / kQuantum));
  return subset;
}

// Gives nothing if it would take more than `most_work` steps.
std::optional<Determinised> try_to_determinise(NextWords& input, double beam, int64_t most_work) {
  struct Node {
    double forward;
    int id;
  };
  std::map<Subset, Node> waiting{{subset_of(input.from(0), 0, beam), {0, 1}}};
  std::vector<int> numbers(2);  // by id, of which 0 is the end's
  Determinised result;
  while (!waiting.empty()) {
    auto taken = waiting.extract(waiting.begin());
    const double forward = taken.mapped().forward;
    const int source = numbers[taken.mapped().id] = result.subsets.size();
    std::map<int, Subset> by_word;
    for (const auto& member : taken.key()) by_word[input.word_of(member.first)].push_back(member);
    for (const auto& [word, members] : by_word) {
      double least = INFINITY;
      for (const auto& [link, residual] : members) least = std::min(least, residual * kQuantum);
      if (forward + least > beam) continue;
      int target = 0;
      if (word != 0) {
        std::vector<WordStep> steps;
        for (const auto& [link, residual] : members)
          for (const WordStep step : input.from(input.target_of(link)))
            steps.push_back({step.link, residual * kQuantum + step.cost});
        if ((most_work -= steps.size()) < 0) return std::nullopt;
        const Node added{INFINITY, static_cast<int>(numbers.size())};
        const auto [entry, is_new] = waiting.try_emplace(subset_of(steps, least, beam), added);
        if (is_new) numbers.push_back(0);
        entry->second.forward = std::min(entry->second.forward, forward + least);
        target = entry->second.id;
      }
      result.sources.push_back(source);
      result.targets.push_back(target);
      result.words.push_back(word);
      result.costs.push_back(least);
    }
    result.subsets.push_back(std::move(taken.key()));
  }
  numbers[0] = result.subsets.size();
  for (int32_t& target : result.targets) target = numbers[target];
  return result;
}

Determinised determinise(NextWords& input, int num_links, double beam) {
  require(beam > 0, "the beam must be positive");
  beam = std::min(beam, kWidestBeam);
  // Only ties are left at the narrowest beam, and then the work has to be done.
  for (; beam > kQuantum; beam *= kNarrowing)
    if (auto result =
            try_to_determinise(input, beam + kSlack, kWorkPerLink * num_links + kSpareWork))
      return std::move(*result);
  return *try_to_determinise(input, beam + kSlack, INT64_MAX);
}

}  // namespace

std::tuple<Ints, Ints, Ints, Doubles> determinise_words(const Ints& sources, const Ints& targets,
                                                        const Ints& words, const Doubles& costs,
                                                        float beam) {
  NextWords input(sources, targets, words, costs, beam + kSlack);
  const Determinised result = determinise(input, costs.rows(), beam);
  return {Ints::copy_of(result.sources), Ints::copy_of(result.targets), Ints::copy_of(result.words),
          Doubles::copy_of(result.costs)};
}

// Back from the end, each link that a subset needs is traced to the one before it on its best path.
Ints best_alignment_links(const Ints& sources, const Ints& targets, const Ints& words,
                          const Doubles& costs, float beam) {
  NextWords input(sources, targets, words, costs, beam + kSlack);
  const Determinised result = determinise(input, costs.rows(), beam);
  std::vector<std::set<int>> needed(result.subsets.size());
  std::map<int, std::set<int>> ways;  // from a node of the input to word links
  for (int index = result.sources.size() - 1; index >= 0; --index) {
    const int source = result.sources[index], word = result.words[index];
    if (word == 0) {
      needed[source].insert(costs.rows());
      continue;
    }
    for (const int next : needed[result.targets[index]]) {
      WordStep best{0, INFINITY};
      for (const auto& [link, residual] : result.subsets[source]) {
        if (input.word_of(link) != word) continue;
        const std::vector<WordStep>& steps = input.from(input.target_of(link));
        const auto step = std::partition_point(steps.begin(), steps.end(),
                                               [=](WordStep s) { return s.link < next; });
        if (step != steps.end() && step->link == next &&
            residual * kQuantum + step->cost < best.cost)
          best = {link, residual * kQuantum + step->cost};
      }
      needed[source].insert(best.link);
      ways[input.target_of(best.link)].insert(next);
    }
  }
  ways[0] = needed[0];
  std::vector<bool> marks(costs.rows());
  for (const auto& [node, word_links] : ways) input.mark_ways(node, word_links, marks);
  std::vector<int32_t> links;
  for (int link = 0; link < costs.rows(); ++link)
    if (marks[link]) links.push_back(link);
  return Ints::copy_of(links);
}

}  // namespace kaldijud
