// As in gmm_scoring.cc, scoring is a matrix product with frames in the lanes. A pdf's Gaussians lie
// in several classes, so its log-sum-exp is kept running.
#include "scoring/class_scoring.h"

#include "scoring/strip.h"

namespace kaldijud {
namespace {

// The sum of 2^term is total * 2^best.
struct RunningSum {
  Strip best, total;

  void add(int v, Vec term) {
    const Vec gap = term - best.part[v], ratio = coarse_exp2(-abs(gap));
    total.part[v] = gap > 0 ? total.part[v] * ratio + 1.0f : total.part[v] + ratio;
    best.part[v] = max(best.part[v], term);
  }
};

class ClassScorer {
 public:
  ClassScorer(const Floats& frames, const WhitenedClasses& classes, const Ints& owners, int pdfs)
      : frames_(frames), classes_(classes), owners_(owners), pdfs_(pdfs) {}

  // A log-density in base 2 is linear in the whitened frame and its squares.
  void pack(const DiagonalGaussians& gaussians, const Floats& constants) {
    for (int m = 0; m < gaussians.count(); ++m) {
      float* row = coefficients_.row(m);
      Vec total{};
      for (int f = 0; f < features_; f += kLanes) {
        const int left = features_ - f;
        const Vec mean = load_up_to(left, gaussians.means.row(m) + f);
        Vec variance = load_up_to(left, gaussians.variances.row(m) + f);
        variance = variance > 0 ? variance : splat(1.0f);
        const Vec precision = 1.0f / variance;
        total += log(variance) + mean * mean * precision;
        store_up_to(left, row + f, kLog2E * mean * precision);
        store_up_to(left, row + features_ + f, -0.5f * kLog2E * precision);
      }
      row[2 * features_] = kLog2E * (constants[m] - 0.5f * (sum(total) + features_ * kLog2Pi));
    }
  }

  // A few strips share each pass over the coefficients, which do not fit the cache.
  static constexpr int kStrips = 2, kFrames = kStrips * kStripWidth;

  void score(int first, const Floats& result) {
    const int strips = std::min(kStrips, ceil_div(frames_.rows() - first, kStripWidth));
    Strip lowest;
    std::fill_n(lowest.part, kStripVecs, splat(kLogZero));
    std::fill(sums_.begin(), sums_.end(), RunningSum{lowest, {}});
    for (int s = 0; s < strips; ++s) {
      const int start = first + s * kStripWidth;
      const auto frame = [&](int t) { return frames_.row(start + t); };
      rows_to_strips(frames_.rows() - start, frame, features_, &inputs_[s * features_]);
    }
    for (int r = 0; r + 1 < classes_.offsets.rows(); ++r)
      for (int s = 0; s < strips; ++s) {
        whiten(r, first + s * kStripWidth, &inputs_[s * features_]);
        add_members(r, &sums_[static_cast<size_t>(s) * pdfs_]);
      }
    for (int s = 0; s < strips; ++s) {
      for (int p = 0; p < pdfs_; ++p)
        for (int v = 0; v < kStripVecs; ++v) {
          const RunningSum& own = sums_[static_cast<size_t>(s) * pdfs_ + p];
          totals_[p].part[v] = log(max(own.total.part[v], splat(1.0f))) + kLn2 * own.best.part[v];
        }
      write_columns(totals_.data(), pdfs_, result, first + s * kStripWidth, 0);
    }
  }

 private:
  void whiten(int r, int start, const Strip* inputs) {
    const Floats& centres = classes_.centres;
    const bool moves = centres.rows() > 1;
    const auto centre = [&](int t) { return centres.row(start + t) + r * features_; };
    if (moves) rows_to_strips(frames_.rows() - start, centre, features_, errors_.data());
    for (int f = 0; f < features_; ++f)
      for (int v = 0; v < kStripVecs; ++v)
        errors_[f].part[v] =
            inputs[f].part[v] - (moves ? errors_[f].part[v] : splat(centres[r * features_ + f]));
    for (int f = 0; f < features_; f += kTileRows) {
      const float* rows[kTileRows];
      for (int i = 0; i < kTileRows; ++i)
        rows[i] = classes_.whitenings.row(r) + std::min(f + i, features_ - 1) * features_;
      Vec tile[kTileRows][kStripVecs] = {};
      add_product<kTileRows, 1>(tile, rows, errors_.data(), std::min(f + kTileRows, features_));
      store_tile(&terms_[f], tile);
    }
    for (int f = 0; f < features_; ++f)
      for (int v = 0; v < kStripVecs; ++v)
        terms_[features_ + f].part[v] = terms_[f].part[v] * terms_[f].part[v];
    std::fill_n(terms_[2 * features_].part, kStripVecs, splat(1.0f));
  }

  void add_members(int r, RunningSum* sums) {
    const int end = classes_.offsets[r + 1];
    for (int m = classes_.offsets[r]; m < end; m += kTileRows) {
      const float* rows[kTileRows];
      for (int i = 0; i < kTileRows; ++i) rows[i] = coefficients_.row(std::min(m + i, end - 1));
      Vec tile[kTileRows][kStripVecs] = {};
      add_product<kTileRows, 1>(tile, rows, terms_.data(), depth_);
      store_tile(scores_.data(), tile);
      for (int i = 0; i < std::min(kTileRows, end - m); ++i)
        for (int v = 0; v < kStripVecs; ++v) sums[owners_[m + i]].add(v, scores_[i].part[v]);
    }
  }

  const Floats& frames_;
  const WhitenedClasses& classes_;
  const Ints& owners_;
  const int pdfs_, features_ = frames_.cols(), depth_ = 2 * features_ + 1;
  const Floats coefficients_ = Floats::uninitialised({owners_.rows(), depth_});
  std::vector<Strip> inputs_ = std::vector<Strip>(kStrips * features_);
  std::vector<Strip> errors_ = std::vector<Strip>(features_);
  std::vector<Strip> terms_ = std::vector<Strip>(depth_ + kTileRows);
  std::vector<Strip> scores_ = std::vector<Strip>(kTileRows), totals_ = std::vector<Strip>(pdfs_);
  std::vector<RunningSum> sums_ = std::vector<RunningSum>(static_cast<size_t>(kStrips) * pdfs_);
};

}  // namespace

Floats score_classes(const Floats& frames, const WhitenedClasses& classes,
                     const DiagonalGaussians& gaussians, const Floats& constants,
                     const Ints& owners, int num_pdfs) {
  const int features = frames.cols(), count = classes.whitenings.rows();
  gaussians.check(features);
  require(num_pdfs > 0 && classes.whitenings.has_shape({count, features, features}) &&
              (classes.centres.has_shape({1, count, features}) ||
               classes.centres.has_shape({frames.rows(), count, features})) &&
              classes.offsets.has_shape({count + 1}) && constants.has_shape({gaussians.count()}) &&
              owners.has_shape({gaussians.count()}),
          "the classes do not fit the Gaussians");
  require_offsets(classes.offsets, gaussians.count());
  require_indices(owners, num_pdfs);
  ClassScorer scorer(frames, classes, owners, num_pdfs);
  scorer.pack(gaussians, constants);
  const Floats result = Floats::uninitialised({frames.rows(), num_pdfs});
  for (int first = 0; first < frames.rows(); first += ClassScorer::kFrames)
    scorer.score(first, result);
  return result;
}

}  // namespace kaldijud
