// The chain rule from a linearisation back to the noise model, shared by all auxiliary functions.
#pragma once

#include "mismatch/mismatch.h"

namespace kaldijud {

// The caller sets the first group of members for each block of expansion points, and calls add().
class NoiseGradient {
 public:
  explicit NoiseGradient(const Linearisation& linearisation);

  LaneMatrix d_mean;              // (F): dQ / d noisy mean
  LaneMatrix d_variance;          // (F): dQ / d diagonal of the noisy covariance
  LaneMatrix d_jacobian;          // (D, D): dQ / d G_x, with G_n = I - G_x
  LaneMatrix static_precision;    // (D, D): occupancy times precision, of the statics
  LaneMatrix d_ratio_features;    // (D), set by add(): dQ / d (n - x - h), through the Jacobians
  LaneMatrix variance_gradient;   // (F), for the caller to add to
  LaneMatrix variance_curvature;  // (F, D), likewise

  void add(Vec value, Vec occupancy);
  NoiseDerivatives total() const;

 private:
  const Linearisation& at_;
  double value_ = 0;
  LaneMatrix additive_gradient_, static_gradient_, d_ratio_, ratio_information_;
  LaneMatrix projected_, d_bin_variance_, weighted_jacobian_;
  LaneMatrix precision_sum_, cross_sum_, additive_sum_;
};

}  // namespace kaldijud
