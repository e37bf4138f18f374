// The weights of a cloud of samples.
#pragma once

#include <limits>

#include "bound/quasi_random.h"

namespace kaldijud {

constexpr int kMaxSamples = 1 << 24;

class ImportanceWeights {
 public:
  explicit ImportanceWeights(int count) : count_(count), values_(padded()) {}

  int padded() const { return whole_vectors(count_); }

  // For samples first, first + 1, ... Spare lanes get no weight, and nor does NaN.
  void set_logs(int first, Vec logs) {
    const IntVec is_valid = (lane_numbers() + first < count_) & (logs > kLogZero);
    store(&values_[first], is_valid ? logs : splat(kLogZero));
  }

  // Turns the logs into weights, and returns the log of their mean.
  double log_mean() {
    Vec peaks = splat(kLogZero);
    for (int p = 0; p < padded(); p += kLanes) peaks = max(peaks, load(&values_[p]));
    const float best = peak(peaks);
    using WideVec = double __attribute__((vector_size(8 * kLanes)));
    WideVec totals{};
    for (int p = 0; p < padded(); p += kLanes) {
      const Vec weights = exp(load(&values_[p]) - best);
      store(&values_[p], weights);
      totals += __builtin_convertvector(weights, WideVec);
    }
    total_ = 0;
    for (int lane = 0; lane < kLanes; ++lane) total_ += totals[lane];
    if (best == kLogZero) return -std::numeric_limits<double>::infinity();
    return best + std::log(total_ / count_);
  }

  // After log_mean: systematic resampling, from an offset in [0, 1). Each sample marks the first
  // place that would be its own; the childless are overwritten, so there is no branch to predict.
  void resample(double offset, std::vector<int>& parents) const {
    const int count = count_;  // which a store to `parents` could otherwise change
    parents.assign(count + 1, 0);
    const double scale = count / total_;
    double edge = offset;
    for (int p = 0; p < count; ++p) {
      parents[std::min(static_cast<int>(edge), count)] = p;
      edge += scale * values_[p];
    }
    for (int p = 0, latest = 0; p < count; ++p) parents[p] = latest = std::max(latest, parents[p]);
  }

 private:
  int count_;
  std::vector<float> values_;
  double total_ = 0;
};

}  // namespace kaldijud
