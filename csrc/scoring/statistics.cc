#include "scoring/statistics.h"

#include <numeric>

#include "simd/lanes.h"

namespace kaldijud {
namespace {

constexpr float kMinPosterior = 1e-3f;

// The occupied Gaussians, the frames of each, their counts and their means.
class Occupancy {
 public:
  struct Member {
    const float* frame;
    float share;  // of the Gaussian's count
  };

  Occupancy(const Floats& frames, const Posteriors& posteriors, int num_gaussians)
      : features(frames.cols()) {
    require(num_gaussians >= 0, "the number of Gaussians is negative");
    posteriors.check(frames.rows(), num_gaussians);
    sort(frames, posteriors, num_gaussians);
    counts = Floats::uninitialised({occupied.rows()});
    means = Floats::uninitialised({occupied.rows(), features});
    for (int m = 0; m < occupied.rows(); ++m) {
      double count = 0;
      for (int i = starts[m]; i < starts[m + 1]; ++i) count += members[i].share;
      counts[m] = count;
      for (int i = starts[m]; i < starts[m + 1]; ++i) members[i].share /= counts[m];
      // Summing differences from the first frame keeps the precision that C0 would use up.
      for (int f = 0; f < features; f += kLanes) {
        const Vec origin = load_up_to(features - f, members[starts[m]].frame + f);
        const Vec mean = origin + average(m, f, [&](Vec x) { return x - origin; });
        store_up_to(features - f, means.row(m) + f, mean);
      }
    }
  }

  // Over the frames of the m-th occupied Gaussian, of a function of features f, f + 1, ...
  template <class Function>
  Vec average(int m, int f, Function function) const {
    Vec total{};
    for (int i = starts[m]; i < starts[m + 1]; ++i)
      total += members[i].share * function(load_up_to(features - f, members[i].frame + f));
    return total;
  }

  const int features;
  Ints occupied;
  std::vector<Member> members;
  std::vector<int> starts;  // of each occupied Gaussian's members, and their end
  Floats counts, means;

 private:
  void sort(const Floats& frames, const Posteriors& posteriors, int num_gaussians) {
    std::vector<int> next(num_gaussians + size_t{1});
    for (int i = 0; i < posteriors.count(); ++i)
      next[posteriors.gaussians[i] + 1] += posteriors.weights[i] > 0;
    std::partial_sum(next.begin(), next.end(), next.begin());
    std::vector<int32_t> found;
    for (int m = 0; m < num_gaussians; ++m)
      if (next[m + 1] > next[m]) {
        found.push_back(m);
        starts.push_back(next[m]);
      }
    occupied = Ints::copy_of(found);
    starts.push_back(next.back());
    members.resize(next.back());
    for (int i = 0; i < posteriors.count(); ++i)
      if (posteriors.weights[i] > 0)
        members[next[posteriors.gaussians[i]]++] = {frames.row(posteriors.frames[i]),
                                                    posteriors.weights[i]};
  }
};

// The Gaussians of one mixture, in the lanes.
class LaneMixture {
 public:
  LaneMixture(const DiagonalGaussians& gaussians, const Mixtures& mixtures)
      : gaussians_(gaussians), mixtures_(mixtures), features_(gaussians.means.cols()) {}

  void load(int mixture) {
    const int first = mixtures_.offsets[mixture];
    count_ = mixtures_.offsets[mixture + 1] - first;
    constants_.resize(ceil_div(count_, kLanes));
    means_.resize(constants_.size() * features_);
    precisions_.resize(means_.size());
    for (int m = 0; m < count_; m += kLanes) {
      const auto rows = [&](const Floats& table) {
        return LaneRows(count_ - m, [&](int lane) { return table.row(first + m + lane); });
      };
      Vec* precision = precisions_.data() + m / kLanes * features_;
      rows(gaussians_.means).to_lanes(features_, means_.data() + m / kLanes * features_);
      rows(gaussians_.variances).to_lanes(features_, precision);
      Vec cost = splat(features_ * kLog2Pi);
      for (int f = 0; f < features_; ++f) {
        cost += log(precision[f]);
        precision[f] = 1.0f / precision[f];
      }
      constants_[m / kLanes] = read_or_zero(mixtures_.log_weights, first + m) - 0.5f * cost;
    }
  }

  void score(const float* frame, std::vector<float>& scores) const {
    scores.resize(count_);
    for (int m = 0, i = 0; m < count_; m += kLanes) {
      Vec distance{};
      for (int f = 0; f < features_; ++f, ++i)
        distance += (frame[f] - means_[i]) * (frame[f] - means_[i]) * precisions_[i];
      store_up_to(count_ - m, &scores[m], constants_[m / kLanes] - 0.5f * distance);
    }
  }

 private:
  const DiagonalGaussians& gaussians_;
  const Mixtures& mixtures_;
  const int features_;
  int count_ = 0;
  std::vector<Vec> constants_, means_, precisions_;
};

}  // namespace

float PosteriorList::add_frame(int frame, int first, std::vector<float>& scores) {
  const int count = static_cast<int>(scores.size()), padded = whole_vectors(count);
  scores.resize(padded, kLogZero);
  Vec peaks = splat(kLogZero), totals{};
  for (int m = 0; m < padded; m += kLanes) peaks = max(peaks, load(&scores[m]));
  const float best = peak(peaks);
  for (int m = 0; m < padded; m += kLanes) {
    const Vec likelihood = exp(load(&scores[m]) - best);
    totals += likelihood;
    store(&scores[m], likelihood);
  }
  // Without a branch, which would be unpredictable: every index is written, and few are passed.
  kept_.resize(padded);
  int kept = 0;
  for (int m = 0; m < count; ++m) {
    kept_[kept] = m;
    kept += scores[m] >= kMinPosterior;
  }
  float total = 0;
  for (int i = 0; i < kept; ++i) total += scores[kept_[i]];
  const size_t start = weights_.size();
  frames_.resize(start + kept, frame);
  gaussians_.resize(start + kept);
  weights_.resize(start + kept);
  for (int i = 0; i < kept; ++i) {
    gaussians_[start + i] = first + kept_[i];
    weights_[start + i] = scores[kept_[i]] * (1 / total);
  }
  return best + static_cast<float>(std::log(sum(totals)));
}

Posteriors PosteriorList::finish() const {
  return {Ints::copy_of(frames_), Ints::copy_of(gaussians_), Floats::copy_of(weights_)};
}

std::pair<Posteriors, Floats> posteriors_from_scores(const Floats& scores) {
  PosteriorList list;
  Floats totals = Floats::uninitialised({scores.rows()});
  std::vector<float> row;
  const int count = scores.cols();
  for (int t = 0; t < scores.rows(); ++t) {
    row.assign(scores.row(t), scores.row(t) + count);
    totals[t] = list.add_frame(t, 0, row);
  }
  return {list.finish(), totals};
}

std::pair<Posteriors, Floats> aligned_posteriors(const Floats& frames, const Ints& alignment,
                                                 const DiagonalGaussians& gaussians,
                                                 const Mixtures& mixtures) {
  gaussians.check(frames.cols());
  mixtures.check(gaussians.count());
  require(alignment.has_shape({frames.rows()}), "the alignment is not as long as the features");
  require_indices(alignment, mixtures.count());

  PosteriorList list;
  Floats totals = Floats::uninitialised({frames.rows()});
  LaneMixture mixture(gaussians, mixtures);
  std::vector<float> scores;
  for (int t = 0; t < frames.rows(); ++t) {
    if (t == 0 || alignment[t] != alignment[t - 1]) mixture.load(alignment[t]);
    mixture.score(frames.row(t), scores);
    totals[t] = list.add_frame(t, mixtures.offsets[alignment[t]], scores);
  }
  return {list.finish(), totals};
}

std::pair<Ints, Moments> gather_moments(const Floats& frames, const Posteriors& posteriors,
                                        int num_gaussians) {
  const Occupancy occupancy(frames, posteriors, num_gaussians);
  Floats variances = Floats::uninitialised(occupancy.means.shape());
  for (int m = 0; m < variances.rows(); ++m)
    for (int f = 0; f < occupancy.features; f += kLanes) {
      const Vec mean = load_up_to(occupancy.features - f, occupancy.means.row(m) + f);
      store_up_to(occupancy.features - f, variances.row(m) + f,
                  occupancy.average(m, f, [&](Vec x) { return (x - mean) * (x - mean); }));
    }
  return {occupancy.occupied, {occupancy.counts, occupancy.means, variances}};
}

std::tuple<Ints, Floats, FullGaussians> gather_full_moments(const Floats& frames,
                                                            const Posteriors& posteriors,
                                                            int num_gaussians) {
  const Occupancy occupancy(frames, posteriors, num_gaussians);
  const int features = occupancy.features, vecs = ceil_div(features, kLanes);
  Floats covariances = Floats::uninitialised({occupancy.counts.rows(), features, features});

  // Here the lanes hold features. The covariance is E' E, for errors E that are scaled by the roots
  // of their shares; a batch of them fits the first-level cache.
  constexpr int kBatch = 48;
  LaneMatrix errors(kBatch, vecs), lower(features, vecs);
  const View<float> scalar_errors{reinterpret_cast<float*>(errors.data), kBatch, features,
                                  vecs * kLanes, 1};
  for (int m = 0; m < covariances.rows(); ++m) {
    const int begin = occupancy.starts[m], end = occupancy.starts[m + 1];
    for (int first = begin; first < end; first += kBatch) {
      const int batch = std::min(kBatch, end - first);
      fill(errors.row_range(0, batch), [&](int n, int v) {
        const auto [frame, share] = occupancy.members[first + n];
        const int f = v * kLanes;
        return std::sqrt(share) * (load_up_to(features - f, frame + f) -
                                   load_up_to(features - f, occupancy.means.row(m) + f));
      });
      for (int v = 0, f = 0; v < vecs; ++v, f += kLanes) {
        const int height = std::min(kLanes, features - f);
        multiply(lower.block(f, 0, height, v + 1), scalar_errors.block(0, f, batch, height).t(),
                 errors, first == begin ? Product::kAssign : Product::kAdd);
      }
    }
    // Each band of columns, from the diagonal down, is also a band of rows.
    const auto row = [&](int i) { return covariances.row(m) + i * features; };
    for (int v = 0, f = 0; v < vecs; ++v, f += kLanes) {
      for (int i = f; i < features; ++i) store_up_to(features - f, row(i) + f, lower(i, v));
      if (const int next = f + kLanes; next < features)
        LaneRows(kLanes, [&](int lane) {
          return row(f + lane) + next;
        }).from_lanes(features - next, &lower(next, v), vecs);
    }
  }
  return {occupancy.occupied, occupancy.counts, {occupancy.means, covariances}};
}

}  // namespace kaldijud
