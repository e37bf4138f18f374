#include "bound/gaussian_sampling.h"

#include "bound/importance_weights.h"
#include "mismatch/mismatch.h"

namespace kaldijud {
namespace {

// ln p(y | x, n) in one bin, up to the normaliser of equation 18 (equations 75 and 76).
Vec log_conditional(float observed, Vec speech, Vec noise, float phase_variance) {
  const ImpliedPhase phase(observed, speech, noise);
  const Vec cost = 0.5f * phase.factor * phase.factor / phase_variance;
  return phase.is_possible() ? phase.log_slope - kLn2 - cost : splat(kLogZero);
}

}  // namespace

Doubles integrate_from_gaussian(const Floats& observations, const Floats& means,
                                const Floats& roots, const Floats& prior_mean,
                                const Floats& prior_whitening, const Floats& phase_variance,
                                int samples, uint64_t seed) {
  const int count = observations.rows(), bins = phase_variance.rows(), size = 2 * bins;
  require(bins > 0 && phase_variance.has_shape({bins}) && observations.has_shape({count, bins}) &&
              means.has_shape({count, size}) && roots.has_shape({count, size, size}) &&
              prior_mean.has_shape({size}) && prior_whitening.has_shape({size, size}),
          "the Gaussians do not fit the observations");
  require(samples > 0 && samples <= kMaxSamples, "the number of samples is out of range");
  QuasiRandom sequence(size, seed);
  ImportanceWeights weights(samples);
  LaneMatrix normal(size), point(size), centred(size), whitened(size);
  Doubles logs = Doubles::uninitialised({count});
  for (int t = 0; t < count; ++t) {
    sequence.shift();
    for (int first = 0; first < samples; first += kLanes) {
      fill(normal, [&](int i, int) { return normal_from(sequence.uniform(i, first)); });
      fill(point, [&](int i, int) { return splat(means.row(t)[i]); });
      multiply(point, view(roots, t), normal, Product::kAdd);
      fill(centred, [&](int i, int) { return point[i] - prior_mean[i]; });
      multiply(whitened, view(prior_whitening), centred);
      Vec log_weight{};
      for (int i = 0; i < size; ++i)
        log_weight += 0.5f * (normal[i] * normal[i] - whitened[i] * whitened[i]);
      for (int i = 0; i < bins; ++i)
        log_weight +=
            log_conditional(observations.row(t)[i], point[i], point[bins + i], phase_variance[i]);
      weights.set_logs(first, log_weight);
    }
    logs[t] = weights.log_mean();
  }
  return logs;
}

}  // namespace kaldijud
