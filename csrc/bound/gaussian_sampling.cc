#include "bound/gaussian_sampling.h"

#include "bound/importance_weights.h"
#include "simd/lanes.h"

namespace kaldijud {
namespace {

// ln p(y | x, n) in one bin, up to the normaliser of equation 18 (equations 75 and 76).
Vec log_conditional(float observed, Vec speech, Vec noise, float phase_variance) {
  const auto bounded_exp = [](Vec v) { return exp(min(v, splat(80.0f))); };
  const Vec log_slope = observed - 0.5f * (speech + noise), half = 0.5f * (noise - speech);
  const Vec phase = 0.5f * (bounded_exp(log_slope) - bounded_exp(half) - bounded_exp(-half));
  const IntVec is_possible = (abs(phase) <= 1.0f) & (log_slope < 80.0f);
  return is_possible ? log_slope - kLn2 - 0.5f * phase * phase / phase_variance : splat(kLogZero);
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
  QuasiRandom lattice(size, seed);
  ImportanceWeights weights(samples);
  LaneMatrix normal(size), point(size), centred(size), whitened(size);
  Doubles logs = Doubles::uninitialised({count});
  for (int t = 0; t < count; ++t) {
    lattice.shift();
    for (int first = 0; first < samples; first += kLanes) {
      fill(normal, [&](int i, int) { return normal_from(lattice.uniform(i, first)); });
      fill(point, [&](int i, int) { return splat(means.row(t)[i]); });
      multiply(point, View<float>{roots.row(t), size, size, size, 1}, normal, Product::kAdd);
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
