#include "mismatch/mismatch.h"

namespace kaldijud {

Linearisation::Linearisation(const Environment& environment)
    : env(environment),
      statics(env.statics()),
      bins(env.bins()),
      streams(env.streams()),
      features(env.features()),
      has_random_phase(std::any_of(env.phase_variance.data(),
                                   env.phase_variance.data() + env.phase_variance.size(),
                                   [](float variance) { return variance > 0; })),
      squared_dct(Floats::uninitialised({statics, bins})),
      static_mean(statics),
      noise_share(bins),
      share_slope(bins),
      phase_slope(bins),
      noise_jacobian(statics, statics),
      speech_jacobian(statics, statics),
      phase_variance(features),
      difference_(statics),
      gain_(bins),
      scaled_inverse_(bins, statics),
      bin_variance_(streams, bins) {
  env.check();
  for (size_t i = 0; i < env.dct.size(); ++i) squared_dct[i] = env.dct[i] * env.dct[i];
}

void Linearisation::expand(Lanes clean_mean) {
  const View<float> dct = view(env.dct), inverse_dct = view(env.inverse_dct);
  for (int d = 0; d < statics; ++d) {
    static_mean[d] = clean_mean[d] + env.channel_mean[d];
    difference_[d] = env.additive_mean[d] - static_mean[d];
  }
  multiply(gain_, inverse_dct, difference_);
  for (int b = 0; b < bins; ++b) {
    const BinMismatch bin(gain_[b], splat(env.phase_factor));
    gain_[b] = bin.gain();
    noise_share[b] = bin.noise_share();
    share_slope[b] = bin.share_slope();
    phase_slope[b] = bin.phase_slope();
  }
  multiply(static_mean, dct, gain_, Product::kAdd);

  fill(scaled_inverse_, [&](int b, int d) { return noise_share[b] * inverse_dct(b, d); });
  multiply(noise_jacobian, dct, scaled_inverse_);
  fill(speech_jacobian,
       [&](int i, int j) { return (i == j ? 1.0f : 0.0f) - noise_jacobian(i, j); });

  if (!has_random_phase) return;
  fill(bin_variance_, [&](int k, int b) {
    return phase_slope[b] * phase_slope[b] * env.phase_variance.row(k)[b];
  });
  multiply({phase_variance.data, streams, statics, statics, 1}, bin_variance_,
           view(squared_dct).t());
}

void Linearisation::compensate_mean(Lanes clean_mean, Lanes noisy_mean) const {
  for (int d = 0; d < statics; ++d) noisy_mean[d] = static_mean[d];
  const auto dynamics = [&](Lanes mean) {
    return Lanes{mean.data + statics * mean.row_step, statics, streams - 1, mean.row_step,
                 statics * mean.row_step};
  };
  multiply(dynamics(noisy_mean), speech_jacobian, dynamics(clean_mean));
}

}  // namespace kaldijud
