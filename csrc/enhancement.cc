#include "enhancement.h"

#include "statistics.h"
#include "taylor.h"

namespace kaldijud {
namespace {

Floats columns(const Floats& matrix, int first, int count) {
  Floats part = Floats::uninitialised({matrix.rows(), count});
  for (int i = 0; i < matrix.rows(); ++i) std::copy_n(matrix.row(i) + first, count, part.row(i));
  return part;
}

Floats rows(const Floats& matrix, const Ints& indices) {
  Floats part = Floats::uninitialised({indices.rows(), matrix.extent(1)});
  for (int i = 0; i < indices.rows(); ++i)
    std::copy_n(matrix.row(indices[i]), matrix.extent(1), part.row(i));
  return part;
}

}  // namespace

std::vector<FullGaussians> compensate_taylor(const Environment& env, const DiagonalGaussians& clean,
                                             int order) {
  TaylorExpansion at(env, clean, order);
  const int count = clean.count(), statics = at.statics;
  const Floats means = Floats::uninitialised(clean.means.shape());
  std::vector<FullGaussians> streams(env.streams());
  for (FullGaussians& stream : streams)
    stream.covariances = Floats::uninitialised({count, statics, statics});
  for (int first = 0; first < count; first += kLanes) {
    at.read(first);
    at.expand();
    at.mean.write(means, first);
    for (int k = 0; k < env.streams(); ++k) {
      at.find_covariance(k);
      at.covariance.write(streams[k].covariances, first);
    }
  }
  for (int k = 0; k < env.streams(); ++k) streams[k].means = columns(means, k * statics, statics);
  return streams;
}

Floats taylor_gains(const Environment& env, const DiagonalGaussians& clean, int order,
                    std::optional<float> snr_floor_db) {
  TaylorExpansion at(env, clean, order);
  const int statics = at.statics;
  const Floats gains = Floats::uninitialised({clean.count(), statics, statics});
  LaneMatrix work(statics, statics), precision(statics, statics), gain(statics, statics);
  for (int first = 0; first < clean.count(); first += kLanes) {
    at.read(first);
    if (snr_floor_db) at.raise_snr(*snr_floor_db);
    at.expand();
    at.find_covariance(0);
    invert(at.covariance, work, precision);
    fill(work, [&](int i, int j) { return at.clean_variance[i] * at.speech_jacobian(j, i); });
    multiply(gain, work, precision);
    gain.write(gains, first);
  }
  return gains;
}

std::tuple<Doubles, Doubles, Doubles, Doubles> taylor_noise_sums(const Environment& env,
                                                                 const DiagonalGaussians& clean,
                                                                 int order, const Floats& frames,
                                                                 const Posteriors& posteriors) {
  env.check();
  const int statics = env.statics(), features = env.features();
  clean.check(features);
  require(frames.has_shape({frames.rows(), features}), "the frames do not fit the noise model");
  Ints occupied;
  Floats counts;
  std::vector<FullGaussians> data(env.streams());
  for (int k = 0; k < env.streams(); ++k)
    std::tie(occupied, counts, data[k]) =
        gather_full_moments(columns(frames, k * statics, statics), posteriors, clean.count());
  const DiagonalGaussians used{rows(clean.means, occupied), rows(clean.variances, occupied)};

  TaylorExpansion at(env, used, order);
  LaneMatrix shift(features), square(features), channel(statics), channel_weight(statics);
  LaneMatrix error(statics), pull(statics), scatter(statics, statics), work(statics, statics);
  LaneMatrix precision(statics, statics), response(statics, statics);
  for (int first = 0; first < used.count(); first += kLanes) {
    const Vec count = read_or_zero(counts, first);
    at.read(first);
    at.expand();
    for (int k = 0; k < env.streams(); ++k) {
      at.find_covariance(k);
      invert(at.covariance, work, precision);
      error.read(data[k].means, first);
      for (int d = 0; d < statics; ++d) error[d] -= at.mean[k * statics + d];
      scatter.read(data[k].covariances, first);

      // Equations 17 and 18, where cov(n, y) cov(y)^-1 = var(n) response'.
      multiply(response, precision, at.noise_jacobian);
      multiply(work, scatter, response);
      multiply(pull, response.t(), error);
      for (int d = 0; d < statics; ++d) {
        const float variance = env.additive_variance[k * statics + d];
        Vec surplus = pull[d] * pull[d];
        for (int i = 0; i < statics; ++i)
          surplus += response(i, d) * (work(i, d) - at.noise_jacobian(i, d));
        shift[k * statics + d] += count * variance * pull[d];
        square[k * statics + d] += count * variance * (1.0f + variance * surplus);
      }
      if (k > 0) continue;

      // Equation 19.
      multiply(pull, precision, error);
      multiply(error, at.speech_jacobian.t(), pull);
      for (int d = 0; d < statics; ++d) {
        channel[d] += count * error[d];
        channel_weight[d] += count / at.clean_variance[d];
      }
    }
  }
  return {shift.sum_over_lanes({features}), square.sum_over_lanes({features}),
          channel.sum_over_lanes({statics}), channel_weight.sum_over_lanes({statics})};
}

Floats clean_corrections(const Floats& statics, const Posteriors& posteriors,
                         const Floats& clean_means, const Floats& noisy_means,
                         const std::optional<Floats>& gains) {
  const int size = statics.extent(1), count = clean_means.rows();
  require(statics.has_shape({statics.rows(), size}) && clean_means.has_shape({count, size}) &&
              noisy_means.has_shape({count, size}) &&
              (!gains || gains->has_shape({count, size, size})),
          "the Gaussians do not have the features' dimension");
  posteriors.check(statics.rows(), count);
  const Floats corrections = Floats::zeros(statics.shape());
  std::vector<float> error(size), explained(size);
  for (int i = 0; i < posteriors.count(); ++i) {
    const int t = posteriors.frames[i], m = posteriors.gaussians[i];
    const float *frame = statics.row(t), *clean = clean_means.row(m), *noisy = noisy_means.row(m);
    for (int d = 0; d < size; ++d) explained[d] = error[d] = frame[d] - noisy[d];
    if (gains) {
      std::fill(explained.begin(), explained.end(), 0.0f);
      for (int j = 0; j < size; ++j)
        for (int d = 0; d < size; ++d) explained[d] += gains->row(m)[d * size + j] * error[j];
    }
    for (int d = 0; d < size; ++d)
      corrections.row(t)[d] += posteriors.weights[i] * (clean[d] + explained[d] - frame[d]);
  }
  return corrections;
}

}  // namespace kaldijud
