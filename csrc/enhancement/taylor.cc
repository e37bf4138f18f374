#include "enhancement/taylor.h"

namespace kaldijud {
namespace {

constexpr int kBisections = 16;
constexpr float kMaxSnrShift = 64.0f;  // in log energy: more than the range of 32-bit audio

// Sets b_0 to b_order for a u of the given variance. b_l is the mean of the series' l-th
// derivative, over l!.
void find_hermite(const BinMismatch& bin, Vec variance, int order, Vec* hermite) {
  Vec taylor[kMaxTaylorOrder + 1];
  bin.series(order, taylor);
  for (int l = 0; l <= order; ++l) {
    Vec moment = splat(1.0f);
    hermite[l] = taylor[l];
    for (int k = l + 2; k <= order; k += 2) {
      moment *= variance * (static_cast<float>(k * (k - 1)) / (k - l));
      hermite[l] += moment * taylor[k];
    }
  }
}

}  // namespace

TaylorExpansion::TaylorExpansion(const Environment& environment, const DiagonalGaussians& clean,
                                 int taylor_order)
    : Linearisation(environment), order(taylor_order), clean_(clean) {
  clean.check(features);
  require(order >= 1 && order <= kMaxTaylorOrder, "the order is out of range");
}

void TaylorExpansion::read(int first) {
  const View<float> inverse_dct = view(env.inverse_dct);
  clean_mean.read(clean_.means, first);
  clean_variance.read(clean_.variances, first);
  for (int d = 0; d < statics; ++d)
    difference_[d] = env.additive_mean[d] - env.channel_mean[d] - clean_mean[d];
  multiply(ratio_, inverse_dct, difference_);
  for (int b = 0; b < bins; ++b) {
    Vec variance{};
    for (int d = 0; d < statics; ++d)
      variance +=
          inverse_dct(b, d) * inverse_dct(b, d) * (clean_variance[d] + env.additive_variance[d]);
    ratio_variance_[b] = variance;
  }
}

void TaylorExpansion::raise_snr(float floor_db) {
  const View<float> inverse_dct = view(env.inverse_dct);
  const float floor = std::pow(10.0f, floor_db / 10);
  for (int b = 0; b < bins; ++b) {
    Vec speech{};
    float noise = 0;
    for (int d = 0; d < statics; ++d) {
      speech += inverse_dct(b, d) * inverse_dct(b, d) * clean_variance[d];
      noise += inverse_dct(b, d) * inverse_dct(b, d) * env.additive_variance[d];
    }
    // The SNR is the variance of y that z explains, over the rest.
    const auto is_enough = [&](Vec shift) {
      Vec hermite[kMaxTaylorOrder + 1];
      find_hermite({ratio_[b] - shift, splat(env.phase_factor)}, ratio_variance_[b], order,
                   hermite);
      const Vec share = hermite[1];
      Vec rest = share * share * noise, moment = ratio_variance_[b];
      for (int l = 2; l <= order; ++l) {
        moment *= ratio_variance_[b] * static_cast<float>(l);
        rest += moment * hermite[l] * hermite[l];
      }
      return (1.0f - share) * (1.0f - share) * speech >= floor * rest;
    };
    Vec low{}, high = is_enough(low) ? low : splat(1.0f);
    for (float reach = 1; reach < kMaxSnrShift; reach *= 2) {
      const auto is_found = is_enough(high);
      low = is_found ? low : high;
      high = is_found ? high : 2.0f * high;
    }
    for (int step = 0; step < kBisections; ++step) {
      const Vec middle = 0.5f * (low + high);
      const auto is_found = is_enough(middle);
      low = is_found ? low : middle;
      high = is_found ? middle : high;
    }
    ratio_[b] -= high;
  }
}

void TaylorExpansion::expand_series() {
  for (int b = 0; b < bins; ++b) {
    const BinMismatch bin(ratio_[b], splat(env.phase_factor));
    find_hermite(bin, ratio_variance_[b], order, &hermite_(b, 0));
    gain_[b] = hermite_(b, 0);
    noise_share[b] = hermite_(b, 1);
    phase_slope[b] = bin.phase_slope();
  }
  combine_bins(clean_mean);
  compensate_mean(clean_mean, mean);
}

void TaylorExpansion::find_covariance(int stream) {
  const int first = stream * statics;
  covariance.clear();
  fill(factor_, [&](int i, int j) { return speech_jacobian(i, j) * clean_variance[first + j]; });
  multiply(covariance, factor_, speech_jacobian.t(), Product::kAddSymmetric);
  fill(factor_,
       [&](int i, int j) { return noise_jacobian(i, j) * env.additive_variance[first + j]; });
  multiply(covariance, factor_, noise_jacobian.t(), Product::kAddSymmetric);
  if (stream == 0 && order > 1) add_residual();

  const View<float> dct = view(env.dct);
  const float* variances = env.phase_variance.row(stream);
  if (std::any_of(variances, variances + bins, [](float v) { return v > 0; })) {
    fill(tall_, [&](int b, int d) {
      return phase_slope[b] * phase_slope[b] * (variances[b] * dct(d, b));
    });
    multiply(covariance, dct, tall_, Product::kAddSymmetric);
  }
  for (int d = 0; d < statics; ++d) covariance(d, d) += kMinNoisyVariance;
}

void TaylorExpansion::add_residual() {
  const View<float> dct = view(env.dct), inverse_dct = view(env.inverse_dct);
  fill(tall_, [&](int b, int d) {
    return inverse_dct(b, d) * (clean_variance[d] + env.additive_variance[d]);
  });
  residual_.clear();
  multiply(residual_, inverse_dct, tall_.t(), Product::kAddSymmetric);
  for (int i = 0; i < bins; ++i)
    for (int j = 0; j <= i; ++j) {
      Vec total{}, moment = residual_(i, j);
      for (int l = 2; l <= order; ++l) {
        moment *= residual_(i, j) * static_cast<float>(l);
        total += moment * hermite_(i, l) * hermite_(j, l);
      }
      residual_(i, j) = residual_(j, i) = total;
    }
  multiply(tall_, residual_, dct.t());
  multiply(covariance, dct, tall_, Product::kAddSymmetric);
}

}  // namespace kaldijud
