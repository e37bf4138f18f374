// The chain rule from a linearisation back to the noise model, shared by all auxiliary functions.
#pragma once

#include "mismatch/mismatch.h"

namespace kaldijud {

// The caller sets the derivatives of Q for each block of expansion points, and calls add().
class NoiseGradient {
 public:
  explicit NoiseGradient(const Linearisation& linearisation) : at(linearisation) {}

  const Linearisation& at;
  const int statics = at.statics, bins = at.bins, features = at.features;

  LaneMatrix d_mean{features};                    // dQ / d noisy mean
  LaneMatrix d_variance{features};                // dQ / d diagonal of the noisy covariance
  LaneMatrix d_jacobian{statics, statics};        // dQ / d G_x, with G_n = I - G_x
  LaneMatrix static_precision{statics, statics};  // occupancy times precision, of the statics
  LaneMatrix variance_gradient{features}, variance_curvature{features, statics};  // to add to

  void add(Vec value, Vec occupancy);
  NoiseDerivatives total() const;

  LaneMatrix d_ratio_features{statics};  // set by add(): dQ / d (n - x - h), through the Jacobians

 private:
  void move_jacobians(Vec occupancy);

  double value_ = 0;
  LaneMatrix additive_gradient_{statics}, static_gradient_{statics};
  LaneMatrix d_ratio_{bins}, ratio_information_{bins}, d_bin_variance_{at.streams, bins};
  LaneMatrix projected_{bins, statics}, weighted_jacobian_{statics, statics};
  LaneMatrix precision_sum_{statics, statics}, cross_sum_{statics, statics};
  LaneMatrix additive_sum_{statics, statics};
};

}  // namespace kaldijud
