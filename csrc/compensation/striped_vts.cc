// With G_w the noise Jacobian of frame w, and clean and noise stripes X_d and N_d, feature e of the
// noisy window has the stripe
//   Y_e(w, v) = sum over d of (I - G_w)_ed (I - G_v)_ed X_d(w, v) + (G_w)_ed (G_v)_ed N_d(w, v).
// Where d is not e the two factors are equal, so X_d + N_d serves.
#include "compensation/window_lanes.h"
#include "compensation/window_vts.h"
#include "mismatch/mismatch.h"

namespace kaldijud {
namespace {

// Calls visit(w, v, place) for the lower triangle of a stripe, row by row.
template <class Visit>
void for_each_pair(int width, Visit visit) {
  for (int w = 0, place = 0; w < width; ++w)
    for (int v = 0; v <= w; ++v) visit(w, v, place++);
}

// From (D W, W) lower factors to (pairs, D) stripes.
template <class T>
void square_factors(View<T> factors, Lanes stripes) {
  const int width = factors.cols;
  for (int d = 0; d < stripes.cols; ++d)
    for_each_pair(width, [&](int w, int v, int place) {
      Vec total{};
      for (int j = 0; j <= v; ++j) total += factors(d * width + w, j) * factors(d * width + v, j);
      stripes(place, d) = total;
    });
}

class StripedVts {
 public:
  StripedVts(const WindowEnvironment& env, const WindowGaussians& speech)
      : mean(env.features()),
        covariance(env.frame.statics(), env.frame.streams() * env.frame.streams()),
        env_(env),
        speech_(speech) {
    square_factors(View<float>{env.noise_factors.data(), env.size(), width_, width_, 1}, noise_);
    const View<float> weights = view(env.map.delta_weights);
    for_each_pair(width_, [&](int w, int v, int place) {
      for (int k = 0; k < at_.streams; ++k)
        for (int l = 0; l < at_.streams; ++l)
          pair_weights_.row(place)[k * at_.streams + l] =
              weights(k, w) * weights(l, v) + (v < w ? weights(k, v) * weights(l, w) : 0.0f);
    });
  }

  void compensate(int first) {
    clean_mean_.read(speech_.means, first);
    factors_.read(speech_.factors, first);
    square_factors<Vec>(factors_, clean_);
    fill(both_, [&](int place, int d) { return clean_(place, d) + noise_(place, d); });
    for (int w = 0; w < width_; ++w) linearise_frame(w);
    project(env_, noisy_mean_, mean);
    for (int e = 0; e < statics_; ++e) find_stripe(e);
    multiply(covariance, noisy_, view(pair_weights_));
  }

  LaneMatrix mean, covariance;

 private:
  // A delta's variance is a small difference of these, which rounding must not make negative.
  static constexpr float kRelativeLoad = 1e-6f;

  void linearise_frame(int w) {
    at_.expand(clean_mean_.row_range(w * statics_, statics_));
    for (int e = 0; e < statics_; ++e) {
      noisy_mean_[w * statics_ + e] = at_.static_mean[e];
      own_share_(e, w) = at_.noise_jacobian(e, e);
      phase_variance_(e, w) = at_.phase_variance[e];
      Vec* row = &from_others_(e * width_ + w, 0);
      std::copy_n(&at_.noise_jacobian(e, 0), statics_, row);
      row[e] = Vec{};
    }
  }

  void find_stripe(int e) {
    for_each_pair(width_, [&](int w, int v, int place) {
      const Vec a = own_share_(e, w), b = own_share_(e, v);
      Vec total = (1.0f - a) * (1.0f - b) * clean_(place, e) + a * b * noise_(place, e);
      const Vec *left = &from_others_(e * width_ + w, 0), *right = &from_others_(e * width_ + v, 0),
                *both = &both_(place, 0);
      for (int d = 0; d < statics_; ++d) total += left[d] * right[d] * both[d];
      if (w == v) total += total * kRelativeLoad + phase_variance_(e, w) + kMinNoisyVariance;
      noisy_(e, place) = total;
    });
  }

  const WindowEnvironment& env_;
  const WindowGaussians& speech_;
  Linearisation at_{env_.frame};
  const int width_ = env_.width(), statics_ = at_.statics, pairs_ = width_ * (width_ + 1) / 2;
  // Takes a stripe to the covariance of its streams.
  const Floats pair_weights_ = Floats::uninitialised({pairs_, covariance.cols});
  LaneMatrix clean_mean_{env_.size()}, noisy_mean_{env_.size()}, factors_{env_.size(), width_};
  LaneMatrix clean_{pairs_, statics_}, noise_{pairs_, statics_}, both_{pairs_, statics_};
  LaneMatrix noisy_{statics_, pairs_}, own_share_{statics_, width_};
  LaneMatrix phase_variance_{statics_, width_};
  // Row e W + w is row e of G_w, without its diagonal element.
  LaneMatrix from_others_{env_.size(), statics_};
};

}  // namespace

std::pair<Floats, Floats> striped_vts(const WindowEnvironment& env, const WindowGaussians& speech) {
  env.check(speech);
  require(!env.map.is_spliced(), "a transform mixes the stripes");
  const int count = speech.count(), streams = env.frame.streams();
  const Floats means = Floats::uninitialised({count, env.features()});
  const Floats stripes = Floats::uninitialised({count, env.frame.statics(), streams, streams});
  StripedVts vts(env, speech);
  for (int first = 0; first < count; first += kLanes) {
    vts.compensate(first);
    vts.mean.write(means, first);
    vts.covariance.write(stripes, first);
  }
  return {means, stripes};
}

}  // namespace kaldijud
