// A Gaussian's log-density is linear in 1, the features and their products. So scoring is a matrix
// product, with frames in the lanes, followed by a log-sum-exp over each mixture. The two are fused
// over small chunks of Gaussians, and the frames x Gaussians matrix never reaches memory.
#include "scoring/gmm_scoring.h"

#include "scoring/strip.h"
#include "simd/lanes.h"

namespace kaldijud {
namespace {

// The terms of each frame. The features are centred first: otherwise the square of C0 would use up
// the precision of a float. Features are multiplied where they are a multiple of `stripes` apart:
// 1 for full covariances, and the number of features for diagonal ones.
class FrameTerms {
 public:
  FrameTerms(const Floats& frames, int stripes)
      : features(frames.cols()),
        depth(1 + features + features * (features / stripes + 1) / 2),
        count(frames.rows()),
        centre(features),
        strips_(static_cast<size_t>(ceil_div(count, kStripWidth)) * depth) {
    for (int t = 0; t < count; ++t)
      for (int f = 0; f < features; ++f) centre[f] += frames.row(t)[f];
    for (float& total : centre) total /= std::max(count, 1);
    for (int first = 0; first < count; first += kStripWidth) {
      Strip* terms = &strips_[static_cast<size_t>(first / kStripWidth) * depth];
      const auto frame = [&](int t) { return frames.row(first + t); };
      rows_to_strips(count - first, frame, features, terms + 1);
      for (int v = 0; v < kStripVecs; ++v) {
        terms[0].part[v] = splat(1.0f);
        for (int f = 0; f < features; ++f) terms[1 + f].part[v] -= centre[f];
      }
      Strip* product = terms + 1 + features;
      for (int i = 0; i < features; ++i)
        for (int j = i % stripes; j <= i; j += stripes, ++product)
          for (int v = 0; v < kStripVecs; ++v)
            product->part[v] = terms[1 + i].part[v] * terms[1 + j].part[v];
    }
  }

  const Strip* from_frame(int first) const {
    return &strips_[static_cast<size_t>(first / kStripWidth) * depth];
  }

  const int features, depth, count;
  std::vector<float> centre;

 private:
  std::vector<Strip> strips_;
};

// Consecutive mixtures, whose Gaussians are packed once and then meet every strip of frames.
class Chunk {
 public:
  Chunk(const Mixtures& mixtures, int depth) : mixtures_(mixtures), depth_(depth) {}

  // Moves on to whole cache lines of the result, with enough Gaussians to be worth a pass over the
  // frames. pack(first, coefficients) gives the log-densities of Gaussians first, first + 1, ... in
  // the lanes, as coefficients of the terms.
  template <class Pack>
  bool advance(Pack pack) {
    constexpr int kMinGaussians = 192, kCacheLine = 64 / sizeof(float);
    begin_ = end_;
    while (end_ < mixtures_.count() && start_of(end_) < kMinGaussians)
      end_ = std::min(end_ + kCacheLine, mixtures_.count());
    const int base = mixtures_.offsets[begin_], count = start_of(end_);
    coefficients_.resize(static_cast<size_t>(ceil_div(count, kLanes)) * depth_);
    scores_.resize(count + kTileRows);
    totals_.resize(end_ - begin_);
    for (int m = 0; m < count; m += kLanes) {
      Vec* block = &coefficients_[static_cast<size_t>(m / kLanes) * depth_];
      pack(base + m, block);
      block[0] += read_or_zero(mixtures_.log_weights, base + m);
      for (int k = 0; k < depth_; ++k) block[k] *= kLog2E;
    }
    return count > 0;
  }

  // Scores the strip of frames that starts at `frame`. The last strip may need fewer vectors.
  template <int Vecs = kStripVecs>
  void score(const Strip* terms, const Floats& result, int frame) {
    if constexpr (Vecs > 1)
      if (result.rows() - frame <= (Vecs - 1) * kLanes)
        return score<Vecs - 1>(terms, result, frame);
    // A mixture is summed as soon as it is scored, while it is in the first-level cache.
    for (int p = begin_, scored = 0; p < end_; ++p) {
      for (; scored < start_of(p + 1); scored += kTileRows) score_tile<Vecs>(terms, scored);
      totals_[p - begin_] =
          log_sum_exp2<Vecs>(&scores_[start_of(p)], start_of(p + 1) - start_of(p));
    }
    write_columns(totals_.data(), end_ - begin_, result, frame, begin_);
  }

 private:
  int start_of(int mixture) const { return mixtures_.offsets[mixture] - mixtures_.offsets[begin_]; }

  template <int Vecs>
  void score_tile(const Strip* terms, int first) {
    const float* rows[kTileRows];
    for (int r = 0; r < kTileRows; ++r) {
      const size_t row = std::min(first + r, start_of(end_) - 1);
      rows[r] = reinterpret_cast<float*>(&coefficients_[row / kLanes * depth_]) + row % kLanes;
    }
    Vec tile[kTileRows][Vecs] = {};
    add_product<kTileRows, kLanes>(tile, rows, terms, depth_);
    store_tile(&scores_[first], tile);
  }

  const Mixtures& mixtures_;
  const int depth_;
  int begin_ = 0, end_ = 0;
  std::vector<Vec> coefficients_;
  std::vector<Strip> scores_, totals_;
};

template <class Pack>
Floats score_mixtures(const FrameTerms& terms, const Mixtures& mixtures, Pack pack) {
  Floats result = Floats::uninitialised({terms.count, mixtures.count()});
  for (Chunk chunk(mixtures, terms.depth); chunk.advance(pack);)
    for (int frame = 0; frame < terms.count; frame += kStripWidth)
      chunk.score(terms.from_frame(frame), result, frame);
  return result;
}

// read(first, mean, variance) puts a block of the Gaussians in the lanes, and may change them.
template <class Read>
Floats score_blocks(const Floats& frames, const DiagonalGaussians& gaussians,
                    const Mixtures& mixtures, Read read) {
  const int features = frames.cols();
  gaussians.check(features);
  mixtures.check(gaussians.count());
  const FrameTerms terms(frames, std::max(features, 1));
  LaneMatrix mean(features), variance(features);
  return score_mixtures(terms, mixtures, [&](int first, Vec* coefficients) {
    read(first, mean, variance);
    Vec constant = splat(features * kLog2Pi);
    for (int f = 0; f < features; ++f) {
      const Vec precision = 1.0f / variance[f], centred = mean[f] - terms.centre[f];
      constant += log(variance[f]) + centred * centred * precision;
      coefficients[1 + f] = centred * precision;
      coefficients[1 + features + f] = -0.5f * precision;
    }
    coefficients[0] = -0.5f * constant;
  });
}

}  // namespace

Floats score_diagonal(const Floats& frames, const DiagonalGaussians& gaussians,
                      const Mixtures& mixtures) {
  return score_blocks(frames, gaussians, mixtures,
                      [&](int first, LaneMatrix& mean, LaneMatrix& variance) {
                        mean.read(gaussians.means, first);
                        variance.read(gaussians.variances, first);
                      });
}

Floats score_transformed(const Floats& frames, const DiagonalGaussians& gaussians,
                         const Mixtures& mixtures, const Ints& classes,
                         const ClassTransforms& transforms) {
  const int features = frames.cols(), num_classes = transforms.scales.rows();
  for (const Floats& table : {transforms.scales, transforms.shifts, transforms.biases})
    require(table.has_shape({num_classes, features}), "the transforms do not fit the features");
  require(classes.has_shape({gaussians.count()}), "one class for each Gaussian is needed");
  require_indices(classes, num_classes);
  // Transforming the rows first leaves two arrays to put in the lanes, and not five.
  const Floats means = Floats::zeros({kLanes, whole_vectors(features)});
  const Floats variances = Floats::zeros(means.shape());
  return score_blocks(
      frames, gaussians, mixtures, [&](int first, LaneMatrix& mean, LaneMatrix& variance) {
        for (int lane = 0; lane < kLanes; ++lane) {
          const int m = std::min(first + lane, gaussians.count() - 1), r = classes[m];
          const float *scales = transforms.scales.row(r), *shifts = transforms.shifts.row(r),
                      *biases = transforms.biases.row(r);
          const float *clean_mean = gaussians.means.row(m),
                      *clean_variance = gaussians.variances.row(m);
          float *noisy_mean = means.row(lane), *noisy_variance = variances.row(lane);
          for (int f = 0; f < features; f += kLanes) {
            const auto at = [&](const float* row) { return load_up_to(features - f, row + f); };
            store(noisy_mean + f, at(scales) * at(clean_mean) + at(shifts));
            store(noisy_variance + f, at(scales) * at(scales) * at(clean_variance) + at(biases));
          }
        }
        mean.read(means, 0);
        variance.read(variances, 0);
      });
}

Floats score_striped(const Floats& frames, const Floats& means, const Floats& covariances,
                     const Mixtures& mixtures) {
  const int features = frames.cols(), stripes = covariances.extent(1), size = covariances.extent(2);
  require(features > 0 && means.has_shape({means.rows(), features}) &&
              covariances.has_shape({means.rows(), stripes, size, size}) &&
              stripes * size == features,
          "the Gaussians do not have the features' dimension");
  mixtures.check(means.rows());
  const FrameTerms terms(frames, stripes);
  LaneMatrix mean(features), covariance(features, size);
  LaneMatrix whitening(size, size), precision(features, size);
  return score_mixtures(terms, mixtures, [&](int first, Vec* coefficients) {
    mean.read(means, first);
    covariance.read(covariances, first);
    for (int f = 0; f < features; ++f) mean[f] -= terms.centre[f];
    Vec constant = splat(features * kLog2Pi);
    Vec *linear = coefficients + 1, *quadratic = linear + features;
    for (int d = 0; d < stripes; ++d) {
      const Lanes own = precision.row_range(d * size, size);
      constant += invert(covariance.row_range(d * size, size), whitening, own);
      multiply({linear + d, size, 1, stripes, 1}, own, Lanes{&mean[d], size, 1, stripes, 1});
    }
    for (int f = 0; f < features; ++f) {
      constant += linear[f] * mean[f];
      const int k = f / stripes, row = f % stripes * size + k;
      for (int l = 0; l <= k; ++l) *quadratic++ = (l == k ? -0.5f : -1.0f) * precision(row, l);
    }
    coefficients[0] = -0.5f * constant;
  });
}

Floats score_full(const Floats& frames, const FullGaussians& gaussians, const Mixtures& mixtures) {
  const int features = frames.cols();
  gaussians.check(features);
  const Floats one_stripe(gaussians.covariances.data(), {gaussians.count(), 1, features, features});
  return score_striped(frames, gaussians.means, one_stripe, mixtures);
}

}  // namespace kaldijud
