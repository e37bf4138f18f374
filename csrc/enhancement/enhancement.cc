#include "enhancement/enhancement.h"

#include "enhancement/taylor.h"

namespace kaldijud {
namespace {

Floats columns(const Floats& matrix, int first, int count) {
  Floats part = Floats::uninitialised({matrix.rows(), count});
  for (int i = 0; i < matrix.rows(); ++i) std::copy_n(matrix.row(i) + first, count, part.row(i));
  return part;
}

// Equation 16, with Gaussians in the lanes. Noise masks many Gaussians alike, so it is not sparse.
class DensePosteriors : public LaneMatrix {
 public:
  explicit DensePosteriors(const Floats& scores)
      : LaneMatrix(scores.rows(), ceil_div(scores.extent(1), kLanes)), count_(scores.extent(1)) {
    constexpr float kNegligible = -30.0f;  // in log: far below a float's precision
    for (int t = 0; t < rows; ++t) {
      Vec *row = &(*this)(t, 0), peaks = splat(kLogZero), totals{};
      row[cols - 1] = splat(kLogZero);
      std::memcpy(row, scores.row(t), count_ * sizeof(float));
      for (int i = 0; i < cols; ++i) peaks = max(peaks, row[i]);
      const float best = peak(peaks);
      for (int i = 0; i < cols; ++i)
        totals += row[i] = row[i] - best > kNegligible ? exp(row[i] - best) : Vec{};
      const float scale = 1 / sum(totals);
      for (int i = 0; i < cols; ++i) row[i] *= scale;
    }
  }

  View<float> floats() const {
    return {reinterpret_cast<float*>(data), rows, count_, cols * kLanes, 1};
  }

 private:
  int count_;
};

// Sums are taken about the frames' mean: otherwise C0 would use up the precision of a float.
std::vector<float> centre_of(const Floats& frames) {
  std::vector<float> centre(frames.extent(1));
  for (int t = 0; t < frames.rows(); ++t)
    for (size_t f = 0; f < centre.size(); ++f) centre[f] += frames.row(t)[f] / frames.rows();
  return centre;
}

// The count, sums and sums of products of each stream's frames, for every Gaussian.
class StreamSums {
 public:
  StreamSums(const Floats& frames, const DensePosteriors& posteriors, int statics)
      : statics_(statics),
        depth_(statics + statics * (statics + 1) / 2),
        centre_(centre_of(frames)),
        sums_(1 + frames.extent(1) / statics * depth_, posteriors.cols) {
    const Floats terms = Floats::uninitialised({frames.rows(), sums_.rows});
    for (int t = 0; t < frames.rows(); ++t) {
      float* term = terms.row(t);
      *term++ = 1;
      for (int first = 0; first < frames.extent(1); first += statics) {
        const float* centred = term;
        for (int f = first; f < first + statics; ++f) *term++ = frames.row(t)[f] - centre_[f];
        for (int i = 0; i < statics; ++i)
          for (int j = 0; j <= i; ++j) *term++ = centred[i] * centred[j];
      }
    }
    constexpr int kRun = 32;  // frames whose terms and posteriors stay in the cache
    for (int t = 0; t < frames.rows(); t += kRun) {
      const int run = std::min(kRun, frames.rows() - t);
      multiply(sums_, view(terms).row_range(t, run).t(), posteriors.row_range(t, run),
               Product::kAdd);
    }
  }

  Vec count(int block) const { return sums_(0, block); }

  // The sums of y - mean, and of its outer product.
  void about(Lanes mean, int block, int stream, Lanes error, Lanes scatter) const {
    const Lanes linear = sums_.block(1 + stream * depth_, block, depth_, 1);
    const auto gap = [&](int d) {
      return mean[stream * statics_ + d] - centre_[stream * statics_ + d];
    };
    for (int i = 0, product = statics_; i < statics_; ++i) {
      error[i] = linear[i] - count(block) * gap(i);
      for (int j = 0; j <= i; ++j, ++product)
        scatter(i, j) = scatter(j, i) = linear[product] - error[i] * gap(j) - gap(i) * linear[j];
    }
  }

 private:
  const int statics_, depth_;
  const std::vector<float> centre_;
  LaneMatrix sums_;
};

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
    at.expand_series();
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
    at.expand_series();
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
                                                                 const Floats& scores) {
  TaylorExpansion at(env, clean, order);
  const int statics = at.statics, features = at.features;
  require(frames.has_shape({frames.rows(), features}), "the frames do not fit the noise model");
  require(clean.count() > 0 && scores.has_shape({frames.rows(), clean.count()}),
          "one score for each frame and Gaussian is needed");
  const StreamSums sums(frames, DensePosteriors(scores), statics);
  LaneMatrix shift(features), square(features), channel(statics), channel_weight(statics);
  LaneMatrix error(statics), pull(statics), scatter(statics, statics), work(statics, statics);
  LaneMatrix precision(statics, statics), response(statics, statics);
  for (int first = 0; first < clean.count(); first += kLanes) {
    const Vec count = sums.count(first / kLanes);
    at.read(first);
    at.expand_series();
    for (int k = 0; k < env.streams(); ++k) {
      at.find_covariance(k);
      invert(at.covariance, work, precision);
      sums.about(at.mean, first / kLanes, k, error, scatter);

      // Equations 17 and 18, where cov(n, y) cov(y)^-1 = var(n) response'.
      multiply(response, precision, at.noise_jacobian);
      multiply(work, scatter, response);
      multiply(pull, response.t(), error);
      for (int d = 0; d < statics; ++d) {
        const float variance = env.additive_variance[k * statics + d];
        Vec surplus{};
        for (int i = 0; i < statics; ++i)
          surplus += response(i, d) * (work(i, d) - count * at.noise_jacobian(i, d));
        shift[k * statics + d] += variance * pull[d];
        square[k * statics + d] += variance * (count + variance * surplus);
      }
      if (k > 0) continue;

      // Equation 19.
      multiply(pull, precision, error);
      multiply(error, at.speech_jacobian.t(), pull);
      for (int d = 0; d < statics; ++d) {
        channel[d] += error[d];
        channel_weight[d] += count / at.clean_variance[d];
      }
    }
  }
  return {shift.sum_over_lanes({features}), square.sum_over_lanes({features}),
          channel.sum_over_lanes({statics}), channel_weight.sum_over_lanes({statics})};
}

Floats estimate_clean(const Floats& statics, const Floats& scores, const Floats& clean_means,
                      const Floats& noisy_means, const std::optional<Floats>& gains) {
  const int size = statics.extent(1), count = clean_means.rows();
  require(size > 0 && statics.has_shape({statics.rows(), size}) &&
              clean_means.has_shape({count, size}) && noisy_means.has_shape({count, size}) &&
              (!gains || gains->has_shape({count, size, size})),
          "the Gaussians do not have the features' dimension");
  require(count > 0 && scores.has_shape({statics.rows(), count}),
          "one score for each frame and Gaussian is needed");

  // Each Gaussian's estimate is an affine map of the frame, so the posteriors average the maps.
  const std::vector<float> centre = centre_of(statics);
  const int width = ceil_div(gains ? size + size * size : size, kLanes);
  LaneMatrix maps(count, width), averaged(statics.rows(), width);
  for (int m = 0; m < count; ++m) {
    float *offset = reinterpret_cast<float*>(&maps(m, 0)), *gain = offset + size;
    const float* noisy = noisy_means.row(m);
    if (gains) std::copy_n(gains->row(m), size * size, gain);
    for (int d = 0; d < size; ++d) {
      float shift = gains ? 0 : centre[d] - noisy[d];
      for (int j = 0; gains && j < size; ++j) shift += gain[d * size + j] * (centre[j] - noisy[j]);
      offset[d] = clean_means.row(m)[d] + shift;
    }
  }
  multiply(averaged, DensePosteriors(scores).floats(), maps);

  const Floats estimates = Floats::uninitialised(statics.shape());
  for (int t = 0; t < statics.rows(); ++t) {
    const float *offset = reinterpret_cast<float*>(&averaged(t, 0)), *gain = offset + size;
    const float* frame = statics.row(t);
    for (int d = 0; d < size; ++d) {
      float shift = gains ? 0 : frame[d] - centre[d];
      for (int j = 0; gains && j < size; ++j) shift += gain[d * size + j] * (frame[j] - centre[j]);
      estimates.row(t)[d] = offset[d] + shift;
    }
  }
  return estimates;
}

}  // namespace kaldijud
