#include "mismatch/mismatch.h"

namespace kaldijud {

// This is most of the cost of sampling. Two short loops keep more of it in flight than one long
// one.
void BinMismatch::to_coarse_gains(Vec* ratios, const Vec* phase_factors, int count) {
  constexpr int kRun = 32;
  Vec totals[kRun];
  for (int first = 0; first < count; first += kRun) {
    const int size = std::min(kRun, count - first);
    for (int i = 0; i < size; ++i) {
      const Vec ratio = ratios[first + i], root = coarse_exp2(abs(ratio) * (-0.5f * kLog2E));
      totals[i] = BinMismatch(ratio, phase_factors[first + i], root).total_;
    }
    for (int i = 0; i < size; ++i)
      ratios[first + i] = max(ratios[first + i], Vec{}) + coarse_log(totals[i]);
  }
}

Linearisation::Linearisation(const Environment& environment)
    : env(environment),
      has_random_phase(std::any_of(env.phase_variance.data(),
                                   env.phase_variance.data() + env.phase_variance.size(),
                                   [](float variance) { return variance > 0; })) {
  env.check();
  for (size_t i = 0; i < env.dct.size(); ++i) squared_dct[i] = env.dct[i] * env.dct[i];
}

void Linearisation::expand(Lanes clean_mean) {
  for (int d = 0; d < statics; ++d)
    difference_[d] = env.additive_mean[d] - (clean_mean[d] + env.channel_mean[d]);
  multiply(gain_, view(env.inverse_dct), difference_);
  for (int b = 0; b < bins; ++b) {
    const BinMismatch bin(gain_[b], splat(env.phase_factor));
    gain_[b] = bin.gain();
    noise_share[b] = bin.noise_share();
    share_slope[b] = bin.share_slope();
    phase_slope[b] = bin.phase_slope();
  }
  combine_bins(clean_mean);
  if (!has_random_phase) return;
  fill(bin_variance_, [&](int k, int b) {
    return phase_slope[b] * phase_slope[b] * env.phase_variance.row(k)[b];
  });
  multiply(phase_variance.folded(statics), bin_variance_, view(squared_dct).t());
}

void Linearisation::combine_bins(Lanes clean_mean) {
  const View<float> dct = view(env.dct), inverse_dct = view(env.inverse_dct);
  for (int d = 0; d < statics; ++d) static_mean[d] = clean_mean[d] + env.channel_mean[d];
  multiply(static_mean, dct, gain_, Product::kAdd);
  fill(scaled_inverse_, [&](int b, int d) { return noise_share[b] * inverse_dct(b, d); });
  multiply(noise_jacobian, dct, scaled_inverse_);
  fill(speech_jacobian,
       [&](int i, int j) { return (i == j ? 1.0f : 0.0f) - noise_jacobian(i, j); });
}

void Linearisation::compensate_mean(Lanes clean_mean, Lanes noisy_mean) const {
  for (int d = 0; d < statics; ++d) noisy_mean[d] = static_mean[d];
  const auto dynamics = [&](Lanes v) { return v.folded(statics).row_range(1, streams - 1).t(); };
  multiply(dynamics(noisy_mean), speech_jacobian, dynamics(clean_mean));
}

}  // namespace kaldijud
