#include "bound/algonquin.h"

#include "mismatch/mismatch.h"

namespace kaldijud {

std::tuple<Floats, Floats, Floats> algonquin(const Floats& observations,
                                             const FullGaussians& sources,
                                             const Floats& residual_variance, int iterations) {
  const int count = observations.rows(), bins = residual_variance.rows();
  sources.check(bins);
  require(sources.count() == 2 && bins > 0 && residual_variance.has_shape({bins}) &&
              observations.has_shape({count, bins}),
          "speech and noise with the observations' dimension are needed");
  require(iterations >= 0, "the number of iterations is negative");
  const float *speech_mean = sources.means.row(0), *noise_mean = sources.means.row(1);
  const View<float> speech_covariance = view(sources.covariances, 0);
  const View<float> noise_covariance = view(sources.covariances, 1);

  Floats likelihoods = Floats::uninitialised({count});
  Floats means = Floats::uninitialised({count, 2 * bins});
  Floats shares = Floats::uninitialised({count, bins});
  LaneMatrix observed(bins), point(2 * bins), share(bins), error(bins), whitened(bins), pull(bins);
  LaneMatrix covariance(bins, bins), whitening(bins, bins), likelihood(1);
  const Lanes speech = point.row_range(0, bins), noise = point.row_range(bins, bins);
  const auto start_at_prior = [&] {
    fill(point, [&](int i, int) { return splat(sources.means[i]); });
  };
  for (int first = 0; first < count; first += kLanes) {
    observed.read(observations, first);
    start_at_prior();
    for (int iteration = 0; iteration <= iterations; ++iteration) {
      // Equation 32.
      for (int i = 0; i < bins; ++i) {
        const BinMismatch mismatch(noise[i] - speech[i], Vec{});
        share[i] = mismatch.noise_share();
        error[i] = observed[i] - speech[i] - mismatch.gain() -
                   (1.0f - share[i]) * (speech_mean[i] - speech[i]) -
                   share[i] * (noise_mean[i] - noise[i]);
      }
      fill(covariance, [&](int i, int j) {
        return (1.0f - share[i]) * (1.0f - share[j]) * speech_covariance(i, j) +
               share[i] * share[j] * noise_covariance(i, j) + (i == j ? residual_variance[i] : 0);
      });
      Vec cost = whiten(covariance, whitening) + bins * kLog2Pi;
      multiply(whitened, whitening, error);
      for (int i = 0; i < bins; ++i) cost += whitened[i] * whitened[i];
      likelihood[0] = -0.5f * cost;

      // Equation 35.
      multiply(error, whitening.t(), whitened);
      start_at_prior();
      fill(pull, [&](int i, int) { return (1.0f - share[i]) * error[i]; });
      multiply(speech, speech_covariance, pull, Product::kAdd);
      fill(pull, [&](int i, int) { return share[i] * error[i]; });
      multiply(noise, noise_covariance, pull, Product::kAdd);
    }
    likelihood.write(likelihoods, first);
    point.write(means, first);
    share.write(shares, first);
  }
  return {likelihoods, means, shares};
}

}  // namespace kaldijud
