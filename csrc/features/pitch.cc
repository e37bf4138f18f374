#include "features/pitch.h"

namespace kaldijud {
namespace {

// The lag j that minimises costs[j] + penalty (i - j)^2, for every i, in linear time.
// That is height(j) - 2 penalty i j plus a constant, so j lies on the lower convex hull of the
// heights, and moves along it as i grows.
void best_predecessors(const std::vector<double>& costs, double penalty, std::vector<int>& hull,
                       int32_t* best) {
  const int lags = costs.size();
  const auto height = [&](int j) { return costs[j] + penalty * j * j; };
  int size = 0;
  for (int j = 0; j < lags; ++j) {
    for (; size >= 2; --size) {
      const int a = hull[size - 2], b = hull[size - 1];
      if ((height(b) - height(a)) * (j - b) < (height(j) - height(b)) * (b - a)) break;
    }
    hull[size++] = j;
  }
  for (int i = 0, k = 0; i < lags; ++i) {
    const auto cost = [&](int j) { return costs[j] + penalty * (i - j) * (i - j); };
    while (k + 1 < size && cost(hull[k + 1]) < cost(hull[k])) ++k;
    best[i] = hull[k];
  }
}

}  // namespace

std::pair<Ints, Doubles> extend_pitch_paths(const Doubles& costs, const Doubles& local_costs,
                                            double penalty) {
  const int lags = local_costs.cols();
  require(lags > 0 && costs.has_shape({lags}), "each lag needs a cost");
  require(penalty >= 0, "the penalty cannot be negative");
  Ints predecessors = Ints::uninitialised(local_costs.shape());
  std::vector<double> previous(costs.data(), costs.data() + lags), next(lags);
  std::vector<int> hull(lags);
  for (int t = 0; t < local_costs.rows(); ++t) {
    int32_t* best = predecessors.row(t);
    best_predecessors(previous, penalty, hull, best);
    for (int i = 0; i < lags; ++i)
      next[i] = previous[best[i]] + penalty * (i - best[i]) * (i - best[i]) + local_costs.row(t)[i];
    const double least = *std::min_element(next.begin(), next.end());
    for (int i = 0; i < lags; ++i) previous[i] = next[i] - least;
  }
  return {predecessors, Doubles::copy_of(previous)};
}

}  // namespace kaldijud
