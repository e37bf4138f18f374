// The mismatch function y = x + h + C log(1 + e^u + 2 alpha e^(u/2)), u = C^-1 (n - x - h), and
// its derivatives (Lu et al. 2013, equations 6, 19 and 20).
#pragma once

#include "mismatch/environment.h"
#include "simd/lanes.h"

namespace kaldijud {

constexpr int kMaxTaylorOrder = 12;

// One mel bin, as a function of its log noise-to-speech ratio u. Everything is written in
// e^(-|u|/2), which cannot overflow.
class BinMismatch {
 public:
  BinMismatch(Vec ratio, Vec phase_factor)
      : BinMismatch(ratio, phase_factor, exp(-0.5f * abs(ratio))) {}

  // y - x - h
  Vec gain() const { return max(ratio_, Vec{}) + log(total_); }
  // d gain / du
  Vec noise_share() const { return ratio_ < 0 ? minor_share() : 1.0f - minor_share(); }
  // d noise_share / du
  Vec share_slope() const {
    return (root_ * root_ + 0.5f * cross_) / total_ - minor_share() * minor_share();
  }
  // d gain / d alpha
  Vec phase_slope() const { return 2.0f * root_ / total_; }

  // taylor[k] = (d^k gain / du^k) / k!, for k up to `order`. exp gain(u + d) is a sum of 1, e^(d/2)
  // and e^d, and the series of its logarithm is Du and Huo's (2011) equations 24 to 27.
  void series(int order, Vec* taylor) const {
    Vec power[kMaxTaylorOrder + 1];
    Vec cross = phase_factor_ * phase_slope(), noise = noise_share() - 0.5f * cross;
    taylor[0] = gain();
    for (int k = 1; k <= order; ++k) {
      noise *= 1.0f / k;
      cross *= 0.5f / k;
      taylor[k] = power[k] = noise + cross;
      for (int j = 1; j < k; ++j) taylor[k] -= static_cast<float>(j) / k * taylor[j] * power[k - j];
    }
  }

  // Overwrites ratios with their gains, through the coarse exponential and logarithm.
  static void to_coarse_gains(Vec* ratios, const Vec* phase_factors, int count);

 private:
  BinMismatch(Vec ratio, Vec phase_factor, Vec root)
      : ratio_(ratio), phase_factor_(phase_factor), root_(root) {}

  Vec minor_share() const { return (root_ * root_ + cross_) / total_; }

  Vec ratio_, phase_factor_, root_, cross_ = phase_factor_ * root_;
  Vec total_ = max(1.0f + root_ * root_ + 2.0f * cross_, splat(1e-6f));
};

// The same from e^(u/2), for a caller that has it without an exponential.
class RootMismatch {
 public:
  RootMismatch(Vec root, Vec phase_factor)
      : root_(min(root, splat(kMaxRoot))), phase_factor_(phase_factor) {}

  Vec gain() const { return coarse_log(total_); }
  Vec noise_share() const { return root_ * (root_ + phase_factor_) / total_; }

 private:
  static constexpr float kMaxRoot = 1e18f;  // whose square a float still holds
  Vec root_, phase_factor_;
  Vec total_ = max(1.0f + root_ * (root_ + 2.0f * phase_factor_), splat(1e-6f));
};

// The inverse: the phase factor with which a bin's speech and noise give the observation.
struct ImpliedPhase {
  ImpliedPhase(float observed, Vec speech, Vec noise)
      : log_slope(observed - 0.5f * (speech + noise)) {
    const auto bounded_exp = [](Vec v) { return exp(min(v, splat(kMaxLog))); };
    const Vec half = 0.5f * (noise - speech);
    factor = 0.5f * (bounded_exp(log_slope) - bounded_exp(half) - bounded_exp(-half));
  }

  IntVec is_possible() const { return (abs(factor) <= 1.0f) & (log_slope < kMaxLog); }

  static constexpr float kMaxLog = 80;  // whose exponential a float still holds
  Vec log_slope, factor;                // ln (2 d alpha / dy), and alpha
};

// The first-order expansion about one clean mean in each lane.
struct Linearisation {
  explicit Linearisation(const Environment& environment);

  // `clean_mean` has at least the D statics.
  void expand(Lanes clean_mean);
  // The noisy mean of all streams (equations 21 and 23).
  void compensate_mean(Lanes clean_mean, Lanes noisy_mean) const;

  const Environment& env;
  const int statics = env.statics(), bins = env.bins();
  const int streams = env.streams(), features = env.features();
  const bool has_random_phase;
  const Floats squared_dct = Floats::uninitialised({statics, bins});  // element by element
  LaneMatrix static_mean{statics}, noise_share{bins}, share_slope{bins}, phase_slope{bins};
  LaneMatrix noise_jacobian{statics, statics};   // G_n
  LaneMatrix speech_jacobian{statics, statics};  // G_x = I - G_n
  LaneMatrix phase_variance{features};           // what a random phase factor adds

 protected:
  // Sets the static mean and the Jacobians from each bin's gain and noise share.
  void combine_bins(Lanes clean_mean);

  LaneMatrix difference_{statics}, gain_{bins};

 private:
  LaneMatrix scaled_inverse_{bins, statics}, bin_variance_{streams, bins};
};

}  // namespace kaldijud
