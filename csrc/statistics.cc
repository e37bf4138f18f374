#include "statistics.h"

#include "simd.h"

namespace kaldijud {
namespace {

constexpr float kMinPosterior = 1e-3f;

// The occupied Gaussians, each one's place among them, their counts and their means.
struct Occupancy {
  Occupancy(const Floats& frames, const Posteriors& posteriors, int num_gaussians)
      : slot(num_gaussians, -1) {
    posteriors.check(frames.rows(), num_gaussians);
    const int features = frames.extent(1);
    for (int i = 0; i < posteriors.count(); ++i)
      if (posteriors.weights[i] > 0) slot[posteriors.gaussians[i]] = 0;
    std::vector<int32_t> found;
    for (int m = 0; m < num_gaussians; ++m)
      if (slot[m] == 0) found.push_back(m);
    const int count = static_cast<int>(found.size());
    for (int i = 0; i < count; ++i) slot[found[i]] = i;
    occupied = Ints::copy_of(found);
    counts = Floats::zeros({count});
    means = Floats::zeros({count, features});
    // A running mean keeps its precision however many frames there are.
    for_each(frames, posteriors, [&](int m, float weight, const float* frame) {
      const float step = weight / (counts[m] += weight);
      float* mean = means.row(m);
      for (int f = 0; f < features; ++f) mean[f] += step * (frame[f] - mean[f]);
    });
  }

  template <class Visit>
  void for_each(const Floats& frames, const Posteriors& posteriors, Visit visit) const {
    for (int i = 0; i < posteriors.count(); ++i)
      if (posteriors.weights[i] > 0)
        visit(slot[posteriors.gaussians[i]], posteriors.weights[i],
              frames.row(posteriors.frames[i]));
  }

  std::vector<int> slot;
  Ints occupied;
  Floats counts, means;
};

}  // namespace

float PosteriorList::add_frame(int frame, int first, std::vector<float>& scores) {
  const int count = static_cast<int>(scores.size()), padded = ceil_div(count, kLanes) * kLanes;
  scores.resize(padded, kLogZero);
  Vec peaks = splat(kLogZero), totals{};
  for (int m = 0; m < padded; m += kLanes) peaks = max(peaks, load(&scores[m]));
  float best = kLogZero;
  for (int lane = 0; lane < kLanes; ++lane) best = std::max(best, peaks[lane]);
  for (int m = 0; m < padded; m += kLanes) {
    const Vec likelihood = exp(load(&scores[m]) - best);
    totals += likelihood;
    store(&scores[m], likelihood);
  }
  const size_t start = weights_.size();
  float kept = 0;
  for (int m = 0; m < count; ++m) {
    if (!(scores[m] >= kMinPosterior)) continue;
    frames_.push_back(frame);
    gaussians_.push_back(first + m);
    weights_.push_back(scores[m]);
    kept += scores[m];
  }
  for (size_t i = start; i < weights_.size(); ++i) weights_[i] /= kept;
  return best + static_cast<float>(std::log(sum(totals)));
}

Posteriors PosteriorList::finish() const {
  return {Ints::copy_of(frames_), Ints::copy_of(gaussians_), Floats::copy_of(weights_)};
}

std::pair<Posteriors, Floats> posteriors_from_scores(const Floats& scores) {
  PosteriorList list;
  Floats totals = Floats::uninitialised({scores.rows()});
  std::vector<float> row;
  for (int t = 0; t < scores.rows(); ++t) {
    row.assign(scores.row(t), scores.row(t + 1));
    totals[t] = list.add_frame(t, 0, row);
  }
  return {list.finish(), totals};
}

std::pair<Posteriors, Floats> aligned_posteriors(const Floats& frames, const Ints& alignment,
                                                 const DiagonalGaussians& gaussians,
                                                 const Mixtures& mixtures) {
  const int features = frames.extent(1), padded = ceil_div(features, kLanes) * kLanes;
  gaussians.check(features);
  mixtures.check(gaussians.count());
  require(alignment.has_shape({frames.rows()}), "the alignment is not as long as the features");
  require_indices(alignment, mixtures.count());

  PosteriorList list;
  Floats totals = Floats::uninitialised({frames.rows()});
  std::vector<float> scores, errors(padded, 0.0f), variances(padded, 1.0f);
  for (int t = 0; t < frames.rows(); ++t) {
    const int first = mixtures.offsets[alignment[t]], end = mixtures.offsets[alignment[t] + 1];
    scores.clear();
    for (int m = first; m < end; ++m) {
      for (int f = 0; f < features; ++f) errors[f] = frames.row(t)[f] - gaussians.means.row(m)[f];
      std::copy_n(gaussians.variances.row(m), features, variances.begin());
      Vec cost{};
      for (int f = 0; f < padded; f += kLanes) {
        const Vec error = load(&errors[f]), variance = load(&variances[f]);
        cost += error * error / variance + log(variance);
      }
      scores.push_back(mixtures.log_weights[m] - 0.5 * (sum(cost) + features * kLog2Pi));
    }
    totals[t] = list.add_frame(t, first, scores);
  }
  return {list.finish(), totals};
}

std::pair<Ints, Moments> gather_moments(const Floats& frames, const Posteriors& posteriors,
                                        int num_gaussians) {
  const Occupancy occupancy(frames, posteriors, num_gaussians);
  const int features = frames.extent(1);
  Floats variances = Floats::zeros(occupancy.means.shape());
  occupancy.for_each(frames, posteriors, [&](int m, float weight, const float* frame) {
    const float share = weight / occupancy.counts[m], *mean = occupancy.means.row(m);
    float* variance = variances.row(m);
    for (int f = 0; f < features; ++f)
      variance[f] += share * (frame[f] - mean[f]) * (frame[f] - mean[f]);
  });
  return {occupancy.occupied, {occupancy.counts, occupancy.means, variances}};
}

std::tuple<Ints, Floats, FullGaussians> gather_full_moments(const Floats& frames,
                                                            const Posteriors& posteriors,
                                                            int num_gaussians) {
  const Occupancy occupancy(frames, posteriors, num_gaussians);
  const int features = frames.extent(1), count = occupancy.counts.rows();
  const int padded = ceil_div(features, kLanes) * kLanes;
  std::vector<std::vector<std::pair<float, const float*>>> members(count);
  occupancy.for_each(frames, posteriors, [&](int m, float weight, const float* frame) {
    members[m].emplace_back(weight / occupancy.counts[m], frame);
  });

  Floats covariances = Floats::uninitialised({count, features, features});
  std::vector<float> error(padded), lower(static_cast<size_t>(features) * padded);
  for (int m = 0; m < count; ++m) {
    std::fill(lower.begin(), lower.end(), 0.0f);
    for (const auto& [share, frame] : members[m]) {
      for (int f = 0; f < features; ++f) error[f] = frame[f] - occupancy.means.row(m)[f];
      for (int i = 0; i < features; ++i) {
        float *row = &lower[i * padded], scale = share * error[i];
        for (int j = 0; j <= i; j += kLanes)
          store(row + j, load(row + j) + scale * load(&error[j]));
      }
    }
    float* covariance = covariances.row(m);
    for (int i = 0; i < features; ++i)
      for (int j = 0; j <= i; ++j)
        covariance[i * features + j] = covariance[j * features + i] = lower[i * padded + j];
  }
  return {occupancy.occupied, occupancy.counts, {occupancy.means, covariances}};
}

}  // namespace kaldijud
