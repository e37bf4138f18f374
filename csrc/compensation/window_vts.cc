// The noisy features are linear in independent standard normal sources: speech, noise and phase.
// So their covariance is the sum of S S' over the loadings S of each source, which is equation 27
// of van Dalen and Gales (2010) in a form that rounding cannot make indefinite.
#include "compensation/window_vts.h"

#include "compensation/window_lanes.h"
#include "mismatch/mismatch.h"

namespace kaldijud {
namespace {

class WindowVts {
 public:
  WindowVts(const WindowEnvironment& env, const WindowGaussians& speech, bool is_full)
      : mean(env.features()),
        covariance(env.features(), is_full ? env.features() : 1),
        env_(env),
        speech_(speech) {}

  template <class RowOfLane>
  void compensate(RowOfLane row_of) {
    clean_mean_.gather(speech_.means, row_of);
    factors_.gather(speech_.factors, row_of);
    covariance.clear();
    for (int w = 0; w < width_; ++w) linearise_frame(w);
    project(env_, noisy_mean_, mean);
    if (env_.map.is_spliced()) {
      deviations_.gather(speech_.deviations, row_of);
      add_model_variance();
    }
    for (int d = 0; d < statics_; ++d) {
      add_stripe(speech_jacobian_, d, factors_.row_range(d * width_, width_));
      add_stripe(noise_jacobian_, d, view(env_.noise_factors, d));
    }
    add_waiting_sources();
    for (int f = 0; f < features_; ++f) variance(f) += kMinNoisyVariance;
  }

  LaneMatrix mean, covariance;

 private:
  static constexpr int kSources = 54;  // how many wait, so that each product is worth its overhead

  Vec& variance(int f) { return covariance(f, covariance.cols == 1 ? 0 : f); }

  void linearise_frame(int w) {
    const int first = w * statics_;
    at_.expand(clean_mean_.row_range(first, statics_));
    for (int d = 0; d < statics_; ++d) noisy_mean_[first + d] = at_.static_mean[d];
    project_frame(w, at_.speech_jacobian, speech_jacobian_.col_range(first, statics_));
    project_frame(w, at_.noise_jacobian, noise_jacobian_.col_range(first, statics_));
    if (!at_.has_random_phase) return;
    const View<float> dct = view(env_.frame.dct);
    for (int b = 0; b < at_.bins; ++b) {
      const Vec slope = at_.phase_slope[b] * std::sqrt(env_.frame.phase_variance[b]);
      for (int d = 0; d < statics_; ++d) bin_loadings_(d, b) = dct(d, b) * slope;
    }
    project_frame(w, bin_loadings_, new_sources(at_.bins));
  }

  // Takes (D, n) effects on frame w to (F, n) effects on the features.
  void project_frame(int w, Lanes effects, Lanes projected) const {
    if (env_.map.is_spliced())
      return multiply(projected, view(env_.map.transform).col_range(w * statics_, statics_),
                      effects);
    for (int k = 0; k < at_.streams; ++k) {
      const float weight = env_.map.delta_weights.row(k)[w];
      fill(projected.row_range(k * statics_, statics_),
           [&](int i, int j) { return weight * effects(i, j); });
    }
  }

  // J (e + L (z - A e)) = J L z + (J - J L A) e
  void add_model_variance() {
    multiply(lifted_, speech_jacobian_, view(env_.map.lift));
    fill(lifted_, [&](int i, int j) { return -lifted_(i, j); });
    multiply(speech_jacobian_, lifted_, view(env_.map.transform), Product::kAdd);
    fill(new_sources(features_), [&](int i, int j) { return lifted_(i, j) * deviations_[j]; });
  }

  template <class T>
  void add_stripe(Lanes jacobian, int d, View<T> factor) {
    const Lanes stripe{jacobian.data + d, features_, width_, jacobian.row_step, statics_};
    multiply(new_sources(width_), stripe, factor);
  }

  // The (F, count) loadings of more sources, for the caller to fill.
  Lanes new_sources(int count) {
    if (waiting_ + count > loadings_.cols) add_waiting_sources();
    waiting_ += count;
    return loadings_.col_range(waiting_ - count, count);
  }

  void add_waiting_sources() {
    const Lanes loadings = loadings_.col_range(0, std::exchange(waiting_, 0));
    if (covariance.cols > 1)
      return multiply(covariance, loadings, loadings.t(), Product::kAddSymmetric);
    for (int f = 0; f < features_; ++f)
      for (int j = 0; j < loadings.cols; ++j) covariance[f] += loadings(f, j) * loadings(f, j);
  }

  const WindowEnvironment& env_;
  const WindowGaussians& speech_;
  Linearisation at_{env_.frame};
  const int width_ = env_.width(), statics_ = at_.statics, features_ = env_.features();
  LaneMatrix clean_mean_{env_.size()}, noisy_mean_{env_.size()};
  LaneMatrix factors_{env_.size(), width_}, deviations_{features_};
  LaneMatrix speech_jacobian_{features_, env_.size()}, noise_jacobian_{features_, env_.size()};
  LaneMatrix lifted_{features_, features_}, bin_loadings_{statics_, at_.bins};
  LaneMatrix loadings_{features_, std::max({kSources, width_, at_.bins, features_})};
  int waiting_ = 0;
};

}  // namespace

std::pair<Floats, Floats> window_vts(const WindowEnvironment& env, const WindowGaussians& speech,
                                     const Ints& chosen, bool is_full) {
  env.check(speech);
  require_indices(chosen, speech.count());
  const int count = static_cast<int>(chosen.size());
  const auto noisy = NoisyGaussians::uninitialised(count, env.features(), is_full);
  WindowVts vts(env, speech, is_full);
  for (int first = 0; first < count; first += kLanes) {
    vts.compensate([&](int lane) { return chosen[std::min(first + lane, count - 1)]; });
    vts.mean.write(noisy.means, first);
    vts.covariance.write(noisy.covariances, first);
  }
  return {noisy.means, noisy.covariances};
}

}  // namespace kaldijud
