#include "search/lattice_paths.h"

#include <cmath>

namespace kaldijud {
namespace {

// These are the two ways to combine the costs of alternative paths.
constexpr auto kCheaper = [](double a, double b) { return std::min(a, b); };
constexpr auto kSum = [](double a, double b) {
  constexpr float kNegligible = 17;
  const float gap = std::abs(a - b);
  return std::min(a, b) - (gap < kNegligible ? std::log(1 + std::exp(-gap)) : 0);
};

// Gives `finish` the combined cost of the paths through each link, less that of all paths.
template <class Combine, class Finish>
Floats forward_backward(const Ints& sources, const Ints& targets, const Doubles& costs,
                        Combine combine, Finish finish) {
  const int num_nodes = count_nodes(sources, targets, costs), num_links = costs.rows();
  std::vector<double> forward(num_nodes, INFINITY), backward(num_nodes, INFINITY);
  forward.front() = backward.back() = 0;
  for (int link = 0; link < num_links; ++link)
    if (std::isfinite(costs[link]))
      forward[targets[link]] =
          combine(forward[targets[link]], forward[sources[link]] + costs[link]);
  const Floats result = Floats::uninitialised({num_links});
  for (int link = num_links - 1; link >= 0; --link) {
    const double onward =
        std::isfinite(costs[link]) ? costs[link] + backward[targets[link]] : INFINITY;
    backward[sources[link]] = combine(backward[sources[link]], onward);
    const double through = forward[sources[link]] + onward;
    result[link] = finish(through < INFINITY ? through - forward.back() : INFINITY);
  }
  return result;
}

}  // namespace

int count_nodes(const Ints& sources, const Ints& targets, const Doubles& costs) {
  const int num_links = costs.rows();
  require(num_links > 0 && sources.has_shape({num_links}) && targets.has_shape({num_links}) &&
              costs.has_shape({num_links}),
          "each link needs a source, a target and a cost");
  const int last_node = targets[num_links - 1];
  require(last_node <= num_links, "the lattice has nodes without links");
  for (int link = 0; link < num_links; ++link)
    require(0 <= sources[link] && sources[link] < targets[link] && targets[link] <= last_node,
            "the lattice is not in topological order");
  return last_node + 1;
}

Ints cheapest_links(const Ints& sources, const Ints& targets, const Doubles& costs) {
  const int num_nodes = count_nodes(sources, targets, costs);
  std::vector<double> forward(num_nodes, INFINITY);
  std::vector<int32_t> best_links(num_nodes, -1), path;
  forward[0] = 0;
  for (int link = 0; link < costs.rows(); ++link) {
    const double cost = forward[sources[link]] + costs[link];
    if (!(cost < forward[targets[link]]) || !std::isfinite(cost)) continue;
    forward[targets[link]] = cost;
    best_links[targets[link]] = link;
  }
  for (int link = best_links.back(); link >= 0; link = best_links[sources[link]])
    path.push_back(link);
  std::reverse(path.begin(), path.end());
  return Ints::copy_of(path);
}

Floats link_posteriors(const Ints& sources, const Ints& targets, const Doubles& costs) {
  return forward_backward(sources, targets, costs, kSum,
                          [](float cost) { return std::exp(-cost); });
}

Floats link_excesses(const Ints& sources, const Ints& targets, const Doubles& costs) {
  return forward_backward(sources, targets, costs, kCheaper, [](float cost) { return cost; });
}

}  // namespace kaldijud
