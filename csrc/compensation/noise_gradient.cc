#include "compensation/noise_gradient.h"

namespace kaldijud {

void NoiseGradient::move_jacobians(Vec occupancy) {
  const View<float> dct = view(at.env.dct), inverse_dct = view(at.env.inverse_dct);
  // G_x = I - C diag(share) C^-1, and each share depends on its own bin's ratio.
  multiply(projected_, dct.t(), d_jacobian);
  if (at.has_random_phase)
    multiply(d_bin_variance_, d_variance.folded(statics), view(at.squared_dct));
  for (int b = 0; b < bins; ++b) {
    Vec d_share{};
    for (int d = 0; d < statics; ++d) d_share -= projected_(b, d) * inverse_dct(b, d);
    d_ratio_[b] = d_share * at.share_slope[b];
    ratio_information_[b] += occupancy * at.share_slope[b] * at.share_slope[b];
    if (!at.has_random_phase) continue;
    const Vec d_squared_slope =
        at.phase_slope[b] * at.phase_slope[b] * (1.0f - 2.0f * at.noise_share[b]);
    for (int k = 0; k < at.streams; ++k)
      d_ratio_[b] += d_bin_variance_(k, b) * d_squared_slope * at.env.phase_variance.row(k)[b];
  }
  multiply(d_ratio_features, inverse_dct.t(), d_ratio_);
}

void NoiseGradient::add(Vec value, Vec occupancy) {
  value_ += sum(value);
  if (!at.env.holds_jacobians) move_jacobians(occupancy);
  multiply(additive_gradient_, at.noise_jacobian.t(), d_mean.row_range(0, statics), Product::kAdd);
  multiply(weighted_jacobian_, static_precision, at.noise_jacobian);
  multiply(additive_sum_, at.noise_jacobian.t(), weighted_jacobian_, Product::kAddSymmetric);
  for (int i = 0; i < statics; ++i) {
    additive_gradient_[i] += d_ratio_features[i];
    static_gradient_[i] += d_mean[i];
    for (int j = 0; j < statics; ++j) {
      precision_sum_(i, j) += static_precision(i, j);
      cross_sum_(i, j) += weighted_jacobian_(i, j);
    }
  }
}

NoiseDerivatives NoiseGradient::total() const {
  const View<float> inverse_dct = view(at.env.inverse_dct);
  // The noisy variances and dynamic means also tell the ratio. Their information in a bin is about
  // this multiple of occupancy times the squared slope of the share; without it steps overshoot.
  const double ratio_weight = 4.0 * features / bins;
  const Doubles ratio_information = ratio_information_.sum_over_lanes({bins});

  Doubles gradient = Doubles::zeros({2 * statics});
  Doubles curvature = Doubles::zeros({2 * statics, 2 * statics});
  for (int i = 0; i < statics; ++i) {
    // Raising n and h together shifts the noisy mean by as much and changes nothing else.
    gradient[i] = sum(additive_gradient_[i]);
    gradient[statics + i] = sum(static_gradient_[i]) - gradient[i];
    for (int j = 0; j < statics; ++j) {
      // [G_n G_x]' P [G_n G_x] with G_x = I - G_n (Lu et al. 2013, equation 36).
      double additive = sum(additive_sum_(i, j));
      for (int b = 0; b < bins; ++b)
        additive += ratio_weight * ratio_information[b] * inverse_dct(b, i) * inverse_dct(b, j);
      const double cross = sum(cross_sum_(j, i));
      curvature.row(i)[j] = additive;
      curvature.row(i)[statics + j] = curvature.row(statics + j)[i] = cross - additive;
      curvature.row(statics + i)[statics + j] =
          sum(precision_sum_(i, j)) - cross - sum(cross_sum_(i, j)) + additive;
    }
  }
  return {value_, gradient, curvature, variance_gradient.sum_over_lanes({features}),
          variance_curvature.sum_over_lanes({at.streams, statics, statics})};
}

}  // namespace kaldijud
