#include "compensation/window_dpmc.h"

#include "compensation/window_sampler.h"

namespace kaldijud {
namespace {

constexpr float kSplitDeviations = 0.7f;          // below 1, or a half would have no variance left
constexpr float kMinBlockShare = 1e-5f * kLanes;  // below it, a component skips the block
constexpr double kMinWeight = 1e-30;

// Pairwise, so that it vectorises. Every element of every covariance needs one.
float lane_total(Vec v) {
  using Quad = float __attribute__((vector_size(16)));
  Quad quads[kLanes / 4], total{};
  std::memcpy(quads, &v, sizeof v);
  for (const Quad quad : quads) total += quad;
  return (total[0] + total[2]) + (total[1] + total[3]);
}

// One row of NoisyGaussians.
struct Component {
  Component(const NoisyGaussians& all, int index)
      : mean(all.means.row(index)),
        covariance(all.covariances.row(index)),
        features(all.means.extent(1)),
        is_full(all.covariances.shape().size() == 3) {}

  float& at(int i, int j) const { return covariance[is_full ? i * features + j : i]; }
  void assign(const Component& other) const {
    std::copy_n(other.mean, features, mean);
    std::copy_n(other.covariance, is_full ? features * features : features, covariance);
  }
  // Sets the covariance from its lower triangle, or from its diagonal.
  template <class Element>
  void set_covariance(Element element) const {
    for (int i = 0; i < features; ++i)
      for (int j = is_full ? 0 : i; j <= i; ++j) at(i, j) = at(j, i) = element(i, j);
  }

  float *mean, *covariance;
  int features;
  bool is_full;
};

// Weighted moments of samples, about a point near their mean, which keeps their precision.
class SampleMoments {
 public:
  SampleMoments(int features, bool is_full)
      : is_full_(is_full), shift_(features), first_(features) {}

  void start(const float* centre) {
    centre_.assign(centre, centre + first_.rows);
    first_.clear();
    second_.clear();
    weight_ = Vec{};
  }

  void add(const Vec* block, Vec weight) {
    const Vec root = sqrt(weight);
    weight_ += weight;
    for (int f = 0; f < first_.rows; ++f) {
      const Vec scaled = waiting_(count_, f) = (block[f] - centre_[f]) * root;
      first_[f] += scaled * root;
    }
    if (++count_ == kBatch) flush();
  }

  double weight() const { return sum(weight_); }

  // `target` counts as `prior` samples more, and must have its mean at the centre if it counts.
  void estimate(const Component& target, float prior) {
    flush();
    const float scale = 1 / static_cast<float>(weight() + prior);
    for (int f = 0; f < first_.rows; ++f) {
      shift_[f] = lane_total(first_[f]) * scale;
      target.mean[f] = centre_[f] + shift_[f];
    }
    target.set_covariance([&](int i, int j) {
      const float kept = prior > 0 ? prior * target.at(i, j) : 0;
      return (lane_total(second_(i, is_full_ ? j : 0)) + kept) * scale - shift_[i] * shift_[j];
    });
    for (int f = 0; f < first_.rows; ++f)
      target.at(f, f) = std::max(target.at(f, f), kMinNoisyVariance);
  }

 private:
  static constexpr int kBatch = 16;

  void flush() {
    const Lanes batch = waiting_.row_range(0, count_);
    if (is_full_) multiply(second_, batch.t(), batch, Product::kAddSymmetric);
    for (int block = 0; block < count_ && !is_full_; ++block)
      for (int f = 0; f < batch.cols; ++f) second_[f] += batch(block, f) * batch(block, f);
    count_ = 0;
  }

  const bool is_full_;
  std::vector<float> centre_, shift_;
  LaneMatrix first_, second_{first_.rows, is_full_ ? first_.rows : 1},
      waiting_{kBatch, first_.rows};
  Vec weight_{};
  int count_ = 0;
};

void fit_gaussian(Lanes samples, SampleMoments& moments, const Component& target) {
  for (int f = 0; f < samples.cols; ++f) target.mean[f] = lane_total(samples(0, f)) / kLanes;
  moments.start(target.mean);
  for (int block = 0; block < samples.rows; ++block) moments.add(&samples(block, 0), splat(1));
  moments.estimate(target, 0);
}

// Into two halves that keep the mean and covariance, apart in the feature that varies most.
void split(const Component& whole, const Component& half) {
  int axis = 0;
  for (int f = 1; f < whole.features; ++f)
    if (whole.at(f, f) > whole.at(axis, axis)) axis = f;
  std::vector<float> step(whole.features);
  for (int f = 0; f < whole.features; ++f)
    if (whole.is_full || f == axis)
      step[f] = kSplitDeviations * whole.at(f, axis) / std::sqrt(whole.at(axis, axis));
  whole.set_covariance([&](int i, int j) { return whole.at(i, j) - step[i] * step[j]; });
  half.assign(whole);
  for (int f = 0; f < whole.features; ++f) {
    whole.mean[f] -= step[f];
    half.mean[f] += step[f];
  }
}

// EM for components first to end - 1 of `all`.
class MixtureTrainer {
 public:
  MixtureTrainer(const NoisyGaussians& all, const Floats& log_weights, bool is_full)
      : all_(all), log_weights_(log_weights), is_full_(is_full) {}

  // Each block of samples has one weight. A component's last value counts as `prior` of them.
  void iterate(int first, int end, Lanes samples, const std::vector<float>& weights, float prior) {
    LaneMatrix shares(samples.rows, end - first);
    for (int m = first; m < end; m += kLanes)
      score(m, samples, shares.col_range(m - first, std::min(kLanes, end - m)));
    normalise(shares);
    std::vector<double> gathered(end - first);
    double total = 0;
    for (int m = first; m < end; ++m) {
      const Component component(all_, m);
      moments_.start(component.mean);
      double count = 0;
      for (int block = 0; block < samples.rows; ++block) {
        const Vec share = shares(block, m - first);
        const float block_share = lane_total(share);
        if (block_share < kMinBlockShare) continue;
        moments_.add(&samples(block, 0), share * weights[block]);
        count += block_share;
      }
      const double weight = moments_.weight();
      total += gathered[m - first] = weight;
      if (weight > 1e-20) moments_.estimate(component, prior * weight / count);
    }
    for (int m = first; m < end; ++m)
      log_weights_[m] = std::log(std::max(gathered[m - first] / total, kMinWeight));
  }

 private:
  static constexpr int kBatch = 4;

  // Column l of `scores` is for component first + l.
  void score(int first, Lanes samples, Lanes scores) {
    covariance_.gather(all_.covariances,
                       [&](int lane) { return first + std::min(lane, scores.cols - 1); });
    Vec log_determinants{};
    if (is_full_) log_determinants = whiten(covariance_, whitening_);
    for (int f = 0; f < features_ && !is_full_; ++f) {
      log_determinants += log(covariance_[f]);
      whitening_[f] = 1.0f / sqrt(covariance_[f]);
    }
    whitening_.write(whitenings_, 0);
    for (int l = 0; l < scores.cols; ++l)
      for (int block = 0; block < samples.rows; block += kBatch) {
        const int count = std::min(kBatch, samples.rows - block);
        whiten_samples(samples.row_range(block, count), all_.means.row(first + l), l);
        for (int j = 0; j < count; ++j) {
          Vec distance = splat(log_determinants[l]);
          for (int f = 0; f < features_; ++f) distance += white_(f, j) * white_(f, j);
          scores(block + j, l) = log_weights_[first + l] - 0.5f * distance;
        }
      }
  }

  void whiten_samples(Lanes samples, const float* mean, int lane) {
    const Lanes centred = centred_.col_range(0, samples.rows);
    const Lanes white = white_.col_range(0, samples.rows);
    fill(centred, [&](int f, int j) { return samples(j, f) - mean[f]; });
    const View<float> whitening = view(whitenings_, lane);
    if (!is_full_) return fill(white, [&](int f, int j) { return centred(f, j) * whitening[f]; });
    // Four rows at a time, leaving out the zeros of the triangle.
    for (int i = 0; i < features_; i += 4) {
      const int height = std::min(4, features_ - i);
      multiply(white.row_range(i, height), whitening.block(i, 0, height, i + height), centred);
    }
  }

  static void normalise(Lanes scores) {
    for (int block = 0; block < scores.rows; ++block) {
      const Lanes row = scores.row_range(block, 1).t();
      Vec best = row[0], total{};
      for (int m = 1; m < row.rows; ++m) best = max(best, row[m]);
      for (int m = 0; m < row.rows; ++m) total += row[m] = exp(row[m] - best);
      for (int m = 0; m < row.rows; ++m) row[m] /= total;
    }
  }

  const NoisyGaussians& all_;
  const Floats& log_weights_;
  const bool is_full_;
  const int features_ = all_.means.extent(1), width_ = is_full_ ? features_ : 1;
  LaneMatrix covariance_{features_, width_}, whitening_{features_, width_};
  Floats whitenings_ = Floats::zeros({kLanes, features_, width_});
  LaneMatrix centred_{features_, kBatch}, white_{features_, kBatch};
  SampleMoments moments_{features_, is_full_};
};

}  // namespace

std::pair<Floats, Floats> window_dpmc(const WindowEnvironment& env, const WindowGaussians& speech,
                                      const Ints& chosen, bool is_full,
                                      const WindowPoints& points) {
  WindowSampler sampler(env, speech, points);
  require_indices(chosen, speech.count());
  const int count = static_cast<int>(chosen.size());
  const auto noisy = NoisyGaussians::uninitialised(count, env.features(), is_full);
  LaneMatrix samples(sampler.blocks, env.features());
  SampleMoments moments(env.features(), is_full);
  for (int m = 0; m < count; ++m) {
    sampler.draw(chosen[m], samples);
    fit_gaussian(samples, moments, {noisy, m});
  }
  return {noisy.means, noisy.covariances};
}

std::tuple<Floats, Floats, Mixtures> window_idpmc(const WindowEnvironment& env,
                                                  const WindowGaussians& speech, const Ints& chosen,
                                                  bool is_full, const WindowPoints& points,
                                                  const Mixtures& mixtures, int extra,
                                                  int iterations, float prior) {
  WindowSampler sampler(env, speech, points);
  require_indices(chosen, speech.count());
  mixtures.check(static_cast<int>(chosen.size()));
  require(extra >= 0 && extra <= 1024 && iterations >= 0, "impossible settings for EM");
  const int count = static_cast<int>(chosen.size()) + extra * mixtures.count();
  const auto noisy = NoisyGaussians::uninitialised(count, env.features(), is_full);
  const Mixtures grown{Floats::zeros({count}), Ints::zeros({mixtures.count() + 1})};
  float* log_weights = grown.log_weights.data();
  SampleMoments moments(env.features(), is_full);
  MixtureTrainer trainer(noisy, grown.log_weights, is_full);
  for (int p = 0; p < mixtures.count(); ++p) {
    const int source = mixtures.offsets[p], size = mixtures.offsets[p + 1] - source;
    const int first = grown.offsets[p], end = grown.offsets[p + 1] = first + size + extra;
    LaneMatrix samples(size * sampler.blocks, env.features());
    std::vector<float> weights;
    for (int m = 0; m < size; ++m) {
      const Lanes own = samples.row_range(m * sampler.blocks, sampler.blocks);
      sampler.draw(chosen[source + m], own);
      fit_gaussian(own, moments, {noisy, first + m});
      log_weights[first + m] = mixtures.log_weights[source + m];
      weights.insert(weights.end(), sampler.blocks, std::exp(log_weights[first + m]));
    }
    for (int m = first + size; m < end; ++m) {
      float* heaviest = std::max_element(log_weights + first, log_weights + m);
      split({noisy, static_cast<int>(heaviest - log_weights)}, {noisy, m});
      log_weights[m] = *heaviest -= kLn2;
    }
    for (int i = 0; i < iterations; ++i) trainer.iterate(first, end, samples, weights, prior);
  }
  return {noisy.means, noisy.covariances, grown};
}

}  // namespace kaldijud
