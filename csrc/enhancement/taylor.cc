#include "enhancement/taylor.h"

namespace kaldijud {
namespace {

constexpr float kMinNoisyVariance = 1e-10f;
constexpr int kBisections = 16;
constexpr float kMaxSnrShift = 64.0f;  // in log energy: more than the range of 32-bit audio

}  // namespace

BinSeries::BinSeries(Vec ratio, Vec variance, float phase_factor, int order) {
  const BinMismatch bin(ratio, splat(phase_factor));
  phase_slope = bin.phase_slope();

  // exp g(u + d) is a sum of 1, e^(d/2) and e^d. The series of its logarithm is equations 24 to 27,
  // for any phase factor.
  Vec power[kMaxTaylorOrder + 1], taylor[kMaxTaylorOrder + 1];
  Vec cross = phase_factor * phase_slope, noise = bin.noise_share() - 0.5f * cross;
  taylor[0] = bin.gain();
  for (int k = 1; k <= order; ++k) {
    noise *= 1.0f / k;
    cross *= 0.5f / k;
    taylor[k] = power[k] = noise + cross;
    for (int j = 1; j < k; ++j) taylor[k] -= static_cast<float>(j) / k * taylor[j] * power[k - j];
  }

  // b_l is the mean of the series' l-th derivative, over l!.
  for (int l = 0; l <= order; ++l) {
    Vec moment = splat(1.0f);
    hermite[l] = taylor[l];
    for (int k = l + 2; k <= order; k += 2) {
      moment *= variance * (static_cast<float>(k * (k - 1)) / (k - l));
      hermite[l] += moment * taylor[k];
    }
  }
}

TaylorExpansion::TaylorExpansion(const Environment& environment, const DiagonalGaussians& clean,
                                 int taylor_order)
    : env(environment),
      order(taylor_order),
      statics(env.statics()),
      bins(env.bins()),
      clean_mean(env.features()),
      clean_variance(env.features()),
      mean(env.features()),
      noise_jacobian(statics, statics),
      speech_jacobian(statics, statics),
      covariance(statics, statics),
      clean_(clean),
      ratio_(bins),
      ratio_variance_(bins),
      hermite_(bins, kMaxTaylorOrder + 1),
      phase_slope_(bins),
      difference_(statics),
      tall_(bins, statics),
      factor_(statics, statics),
      residual_(bins, bins) {
  env.check();
  clean.check(env.features());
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
      const BinSeries series(ratio_[b] - shift, ratio_variance_[b], env.phase_factor, order);
      const Vec share = series.hermite[1];
      Vec rest = share * share * noise, moment = ratio_variance_[b];
      for (int l = 2; l <= order; ++l) {
        moment *= ratio_variance_[b] * static_cast<float>(l);
        rest += moment * series.hermite[l] * series.hermite[l];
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

void TaylorExpansion::expand() {
  const View<float> dct = view(env.dct), inverse_dct = view(env.inverse_dct);
  for (int b = 0; b < bins; ++b) {
    const BinSeries series(ratio_[b], ratio_variance_[b], env.phase_factor, order);
    for (int l = 0; l <= order; ++l) hermite_(b, l) = series.hermite[l];
    phase_slope_[b] = series.phase_slope;
  }
  fill(tall_, [&](int b, int d) { return hermite_(b, 1) * inverse_dct(b, d); });
  multiply(noise_jacobian, dct, tall_);
  fill(speech_jacobian,
       [&](int i, int j) { return (i == j ? 1.0f : 0.0f) - noise_jacobian(i, j); });

  for (int d = 0; d < statics; ++d) mean[d] = clean_mean[d] + env.channel_mean[d];
  multiply(mean.row_range(0, statics), dct, hermite_.col_range(0, 1), Product::kAdd);
  for (int first = statics; first < env.features(); first += statics)
    multiply(mean.row_range(first, statics), speech_jacobian, clean_mean.row_range(first, statics));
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
  const float* phase_variance = env.phase_variance.row(stream);
  if (std::any_of(phase_variance, phase_variance + bins, [](float v) { return v > 0; })) {
    fill(tall_, [&](int b, int d) {
      return phase_slope_[b] * phase_slope_[b] * (phase_variance[b] * dct(d, b));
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
