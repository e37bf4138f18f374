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
  ClassScorer(const Floats& frames, const WhitenedClasses& classes, const Ints& owners,
              const NeededPdfs& needed)
      : frames_(frames), classes_(classes), owners_(owners), needed_(needed) {}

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
      row[2 * features_] =
          kLog2E * (constants[m] - 0.5f * (quick_sum(total) + features_ * kLog2Pi));
    }
  }

  // Scores up to Vecs vectors of frames.
  template <int Vecs>
  void score(int first, const Floats& result) {
    const int height = std::min(Vecs * kLanes, frames_.rows() - first);
    needed_.mark(first, height, is_needed_);
    for (int p = 0; p < pdfs_; ++p)
      for (int v = 0; v < Vecs && is_needed_[p]; ++v)
        sums_[p].best.part[v] = splat(kLogZero), sums_[p].total.part[v] = Vec{};
    rows_to_strips(
        height, [&](int t) { return frames_.row(first + t); }, features_, inputs_.data());
    for (int r = 0; r + 1 < classes_.offsets.rows(); ++r) {
      int count = 0;
      for (int m = classes_.offsets[r]; m < classes_.offsets[r + 1]; ++m) {
        members_[count] = m;
        count += is_needed_[owners_[m]];
      }
      if (count == 0) continue;
      whiten<Vecs>(r, first, height);
      add_members<Vecs>(count);
    }
    for (int p = 0; p < pdfs_; ++p)
      for (int v = 0; v < Vecs && is_needed_[p]; ++v) {
        Vec& total = sums_[p].total.part[v];
        total = log(max(total, splat(1.0f))) + kLn2 * sums_[p].best.part[v];
      }
    for (int t = 0; t < height; t += kLanes)
      LaneRows(height - t, [&](int lane) {
        return result.row(first + t + lane);
      }).from_lanes(pdfs_, &sums_[0].total.part[t / kLanes], sizeof(RunningSum) / sizeof(Vec));
    needed_.restrict(result, first, height);
  }

 private:
  template <int Vecs>
  void whiten(int r, int first, int height) {
    const Floats& centres = classes_.centres;
    const bool moves = centres.rows() > 1;
    const auto centre = [&](int t) { return centres.row(first + t) + r * features_; };
    if (moves) rows_to_strips(height, centre, features_, errors_.data());
    for (int f = 0; f < features_; ++f)
      for (int v = 0; v < Vecs; ++v)
        errors_[f].part[v] =
            inputs_[f].part[v] - (moves ? errors_[f].part[v] : splat(centres[r * features_ + f]));
    for (int f = 0; f < features_; f += kTileRows) {
      const float* rows[kTileRows];
      for (int i = 0; i < kTileRows; ++i)
        rows[i] = classes_.whitenings.row(r) + std::min(f + i, features_ - 1) * features_;
      Vec tile[kTileRows][Vecs] = {};
      add_product<kTileRows, 1>(tile, rows, errors_.data(), std::min(f + kTileRows, features_));
      store_tile(&terms_[f], tile);
    }
    for (int f = 0; f < features_; ++f)
      for (int v = 0; v < Vecs; ++v)
        terms_[features_ + f].part[v] = terms_[f].part[v] * terms_[f].part[v];
    std::fill_n(terms_[2 * features_].part, Vecs, splat(1.0f));
  }

  // Adds the first `count` of the listed members to their pdfs' sums.
  template <int Vecs>
  void add_members(int count) {
    for (int n = 0; n < count; n += kTileRows) {
      const float* rows[kTileRows];
      for (int i = 0; i < kTileRows; ++i)
        rows[i] = coefficients_.row(members_[std::min(n + i, count - 1)]);
      Vec tile[kTileRows][Vecs] = {};
      add_product<kTileRows, 1>(tile, rows, terms_.data(), depth_);
      store_tile(scores_.data(), tile);
      for (int i = 0; i < std::min(kTileRows, count - n); ++i)
        for (int v = 0; v < Vecs; ++v) sums_[owners_[members_[n + i]]].add(v, scores_[i].part[v]);
    }
  }

  const Floats& frames_;
  const WhitenedClasses& classes_;
  const Ints& owners_;
  const NeededPdfs& needed_;
  const int pdfs_ = needed_.table.cols(), features_ = frames_.cols(), depth_ = 2 * features_ + 1;
  const Floats coefficients_ = Floats::uninitialised({owners_.rows(), depth_});
  std::vector<uint8_t> is_needed_;
  std::vector<int> members_ = std::vector<int>(owners_.rows() + 1);  // of a class, that are needed
  std::vector<Strip> inputs_ = std::vector<Strip>(features_), errors_ = inputs_;
  std::vector<Strip> terms_ = std::vector<Strip>(depth_ + kTileRows);
  std::vector<Strip> scores_ = std::vector<Strip>(kTileRows);
  std::vector<RunningSum> sums_ = std::vector<RunningSum>(pdfs_);
};

template <int Vecs = kStripVecs>
void score_strip(ClassScorer& scorer, int vecs, int first, const Floats& result) {
  if (vecs == Vecs) return scorer.score<Vecs>(first, result);
  if constexpr (Vecs > 1) score_strip<Vecs - 1>(scorer, vecs, first, result);
}

}  // namespace

Floats score_classes(const Floats& frames, const WhitenedClasses& classes,
                     const DiagonalGaussians& gaussians, const Floats& constants,
                     const Ints& owners, int num_pdfs, const std::optional<NeededPdfs>& needed) {
  const int features = frames.cols(), count = classes.whitenings.rows();
  gaussians.check(features);
  require(num_pdfs > 0 && classes.whitenings.has_shape({count, features, features}) &&
              (classes.centres.has_shape({1, count, features}) ||
               classes.centres.has_shape({frames.rows(), count, features})) &&
              classes.offsets.has_shape({count + 1}) && constants.has_shape({gaussians.count()}) &&
              owners.has_shape({gaussians.count()}),
          "the classes do not fit the Gaussians");
  require_offsets(classes.offsets, gaussians.count(), /*least_size=*/0);
  require_indices(owners, num_pdfs);
  const NeededPdfs checked = NeededPdfs::of(needed, frames.rows(), num_pdfs);
  ClassScorer scorer(frames, classes, owners, checked);
  scorer.pack(gaussians, constants);
  const Floats result = Floats::uninitialised({frames.rows(), num_pdfs});
  // The strips are of even widths, as a thin one waits for its own results.
  for (int first = 0, vecs; first < frames.rows(); first += vecs * kLanes) {
    const int left = ceil_div(frames.rows() - first, kLanes);
    vecs = ceil_div(left, ceil_div(left, kStripVecs));
    score_strip(scorer, vecs, first, result);
  }
  return result;
}

}  // namespace kaldijud
