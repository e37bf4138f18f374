#include "search/boundaries.h"

#include <numeric>

namespace kaldijud {
namespace {

constexpr double kTiny = 1e-100;  // so that no row is all zeros

void normalise(double* row, int size) {
  const double scale = 1 / std::accumulate(row, row + size, 0.0);
  for (int k = 0; k < size; ++k) row[k] *= scale;
}

}  // namespace

Doubles boundary_posteriors(const Doubles& likelihoods, const Doubles& durations) {
  const int count = likelihoods.rows(), size = likelihoods.cols();
  require(count > 0 && size > 0 && durations.has_shape({count - 1, 2 * size - 1}),
          "the durations do not fit the boundaries");
  const Doubles posteriors = Doubles::uninitialised({count, size});
  std::vector<double> sums(size, 1), ahead(size);
  for (int i = 0; i < count; ++i) {
    double* forward = posteriors.row(i);
    for (int b = 0; b < size; ++b) forward[b] = sums[b] * likelihoods.row(i)[b];
    normalise(forward, size);
    sums.assign(size, kTiny);
    for (int a = 0; a < size && i + 1 < count; ++a)
      for (int b = 0; b < size; ++b) sums[b] += forward[a] * durations.row(i)[size - 1 + b - a];
  }
  sums.assign(size, 1);
  for (int i = count - 2; i >= 0; --i) {
    for (int b = 0; b < size; ++b) ahead[b] = sums[b] * likelihoods.row(i + 1)[b];
    normalise(ahead.data(), size);
    sums.assign(size, kTiny);
    for (int b = 0; b < size; ++b)
      for (int a = 0; a < size; ++a) sums[a] += ahead[b] * durations.row(i)[size - 1 + b - a];
    for (int a = 0; a < size; ++a) posteriors.row(i)[a] *= sums[a];
    normalise(posteriors.row(i), size);
  }
  return posteriors;
}

}  // namespace kaldijud
