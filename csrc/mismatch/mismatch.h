// The mismatch function y = x + h + C log(1 + e^u + 2 alpha e^(u/2)), u = C^-1 (n - x - h), and
// its derivatives (Lu et al. 2013, equations 6, 19 and 20).
#pragma once

#include "mismatch/environment.h"
#include "simd/lanes.h"

namespace kaldijud {

// One mel bin, as a function of its log noise-to-speech ratio u. Everything is written in
// e^(-|u|/2), which cannot overflow.
class BinMismatch {
 public:
  BinMismatch(Vec ratio, Vec phase_factor)
      : ratio_(ratio),
        root_(exp(-0.5f * abs(ratio))),
        cross_(phase_factor * root_),
        total_(max(1.0f + root_ * root_ + 2.0f * cross_, splat(1e-6f))) {}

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

 private:
  Vec minor_share() const { return (root_ * root_ + cross_) / total_; }

  Vec ratio_, root_, cross_, total_;
};

// The first-order expansion about one clean mean in each lane.
struct Linearisation {
  explicit Linearisation(const Environment& environment);

  // `clean_mean` has at least the D statics.
  void expand(Lanes clean_mean);
  // The noisy mean of all streams (equations 21 and 23).
  void compensate_mean(Lanes clean_mean, Lanes noisy_mean) const;

  const Environment& env;
  const int statics, bins, streams, features;
  const bool has_random_phase;
  const Floats squared_dct;                          // (D, B), element by element
  LaneMatrix static_mean;                            // (D)
  LaneMatrix noise_share, share_slope, phase_slope;  // (B)
  LaneMatrix noise_jacobian, speech_jacobian;        // (D, D): G_n, and G_x = I - G_n
  LaneMatrix phase_variance;                         // (F): what a random phase factor adds

 private:
  LaneMatrix difference_, gain_, scaled_inverse_, bin_variance_;
};

}  // namespace kaldijud
