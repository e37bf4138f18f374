#include "transformed_sampling.h"

#include "importance_weights.h"
#include "mismatch.h"

namespace kaldijud {
namespace {

constexpr int kDrawsPerBin = 3;  // the phase factor, the proposal's component, and u
constexpr int kNewtonSteps = 2;
constexpr float kPriorShare = 0.08f;

// One bin's factor N(x(u)) N(n(u)) of the integrand (equation 112), for a particle in each lane.
struct Factor {
  Vec speech_gap, noise_gap;  // y - m
  Vec phase_factor;
  float speech_precision, noise_precision;

  Vec prior_mean() const { return speech_gap - noise_gap; }
  float prior_precision() const { return 1 / (1 / speech_precision + 1 / noise_precision); }

  // Moves u towards the factor's mode, and returns the curvature that it used.
  Vec newton_step(Vec& u) const {
    const BinMismatch mismatch(u, phase_factor);
    const Vec gain = mismatch.gain(), share = mismatch.noise_share(), rest = 1.0f - share;
    const Vec speech_pull = speech_precision * (speech_gap - gain);
    const Vec noise_pull = noise_precision * (noise_gap + u - gain);
    const Vec curvature = speech_precision * share * share + noise_precision * rest * rest +
                          max(-(speech_pull + noise_pull) * mismatch.share_slope(), Vec{});
    u += (speech_pull * share - noise_pull * rest) / curvature;
    return curvature;
  }
};

// A draw of u, and the log of its density. The proposal is the Laplace approximation, mixed with
// the prior of n - x, which bounds the weights and covers a second mode.
std::pair<Vec, Vec> propose(const Factor& factor, Vec mode, Vec curvature, Vec choice, Vec normal) {
  const Vec sharpness = sqrt(curvature), centre = factor.prior_mean();
  const float prior_sharpness = std::sqrt(factor.prior_precision());
  const IntVec from_prior = abs(choice) < kPriorShare;
  const Vec u =
      (from_prior ? centre : mode) + normal / (from_prior ? splat(prior_sharpness) : sharpness);
  const Vec near = (u - mode) * sharpness, far = (u - centre) * prior_sharpness;
  const Vec density = (1 - kPriorShare) * sharpness * exp(-0.5f * near * near) +
                      kPriorShare * prior_sharpness * exp(-0.5f * far * far);
  return {u, log(density) - 0.5f * kLog2Pi};
}

// A particle's past matters only through m - mean in the bins to come. It carries those as one row
// of speech and noise in turn, so resampling copies a few whole vectors and gathers nothing.
class Cloud {
 public:
  Cloud(const GaussianChain& speech, const GaussianChain& noise, const Floats& phase_variance,
        bool postponed, int particles, uint64_t seed)
      : speech_(speech),
        noise_(noise),
        phase_variance_(phase_variance),
        postponed_(postponed),
        bins_(phase_variance.rows()),
        count_(particles),
        lattice_(kDrawsPerBin * bins_, seed),
        weights_(particles),
        speech_offsets_(weights_.padded()),
        noise_offsets_(weights_.padded()),
        phase_factors_(weights_.padded()),
        modes_(weights_.padded()),
        curvatures_(weights_.padded()),
        speech_draws_(weights_.padded()),
        noise_draws_(weights_.padded()),
        rows_(static_cast<size_t>(particles) * 2 * bins_ + kLanes),
        next_rows_(rows_.size()),
        slopes_(2 * bins_ + kLanes) {}

  // Algorithm 4.
  double integrate(const float* observation) {
    lattice_.shift();
    std::fill(speech_offsets_.begin(), speech_offsets_.end(), 0.0f);
    std::fill(noise_offsets_.begin(), noise_offsets_.end(), 0.0f);
    std::fill_n(rows_.begin(), 2 * bins_ + kLanes, 0.0f);
    double total = 0;
    for (int bin = 0; bin < bins_; ++bin) {
      draw(bin, observation[bin]);
      total += weights_.log_mean();
      if (bin + 1 < bins_) advance(bin);
    }
    return total;
  }

 private:
  // Several short loops, as the processor cannot overlap the iterations of one long one.
  void draw(int bin, float observed) {
    const float speech_gap = observed - speech_.mean[bin], noise_gap = observed - noise_.mean[bin];
    const float speech_precision = speech_.precisions[bin],
                noise_precision = noise_.precisions[bin];
    const auto factor_at = [&](int p) {
      return Factor{speech_gap - load(&speech_offsets_[p]), noise_gap - load(&noise_offsets_[p]),
                    load(&phase_factors_[p]), speech_precision, noise_precision};
    };
    const int axis = kDrawsPerBin * bin, end = weights_.padded();

    // Equation 18, by inverting the distribution function.
    const float deviation = std::sqrt(phase_variance_[bin]);
    const float mass = deviation > 0 ? std::erf(std::sqrt(0.5f) / deviation) : 1.0f;
    for (int p = 0; p < end; p += kLanes) {
      store(&phase_factors_[p], deviation * normal_from(mass * lattice_.uniform(axis, p)));
      store(&modes_[p], factor_at(p).prior_mean());
    }
    for (int step = 0; step < kNewtonSteps; ++step)
      for (int p = 0; p < end; p += kLanes) {
        Vec u = load(&modes_[p]);
        store(&curvatures_[p], factor_at(p).newton_step(u));
        store(&modes_[p], u);
      }
    for (int p = 0; p < end; p += kLanes) {
      const Factor factor = factor_at(p);
      const auto [u, log_density] =
          propose(factor, load(&modes_[p]), load(&curvatures_[p]), lattice_.uniform(axis + 1, p),
                  normal_from(lattice_.uniform(axis + 2, p)));
      const Vec gain = BinMismatch(u, factor.phase_factor).gain();  // equation 168
      store(&speech_draws_[p], speech_gap - gain);
      store(&noise_draws_[p], noise_gap + u - gain);
      const auto cost = [&](Vec speech, Vec noise) {
        return 0.5f * (speech_precision * speech * speech + noise_precision * noise * noise);
      };
      Vec log_factor = -cost(factor.speech_gap - gain, factor.noise_gap + u - gain);
      if (postponed_) log_factor += cost(load(&speech_offsets_[p]), load(&noise_offsets_[p]));
      weights_.set_logs(p, log_factor - log_density);
    }
  }

  // Resamples, and adds what this bin's draws imply for the later bins.
  void advance(int bin) {
    weights_.resample(lattice_.random_bits() * 0x1p-32, parents_);
    const int width = 2 * (bins_ - bin - 1);
    for (int later = bin + 1, k = 0; later < bins_; ++later) {
      slopes_[k++] = speech_.regression.row(later)[bin];
      slopes_[k++] = noise_.regression.row(later)[bin];
    }
    const size_t source_step = bin == 0 ? 0 : width + 2;  // at first, all share a row of zeros
    const IntVec is_speech = (lane_numbers() & 1) == 0;
    const float *rows = rows_.data() + 2, *slopes = slopes_.data();
    float* target = next_rows_.data();
    for (int p = 0; p < count_; ++p, target += width) {
      const int parent = parents_[p];
      const float* source = rows + parent * source_step;
      const Vec draws = is_speech ? splat(speech_draws_[parent]) : splat(noise_draws_[parent]);
      const Vec head = load(source) + load(slopes) * draws;
      store(target, head);
      // The last vector spills into the next row, which is written later.
      for (int k = kLanes; k < width; k += kLanes)
        store(target + k, load(source + k) + load(slopes + k) * draws);
      speech_offsets_[p] = head[0];
      noise_offsets_[p] = head[1];
    }
    rows_.swap(next_rows_);
  }

  const GaussianChain &speech_, &noise_;
  const Floats& phase_variance_;
  const bool postponed_;
  const int bins_, count_;
  Lattice lattice_;
  ImportanceWeights weights_;
  std::vector<int> parents_;
  // For each particle, in the current bin. Offsets are m - mean, and draws are x - mean.
  std::vector<float> speech_offsets_, noise_offsets_, phase_factors_, modes_, curvatures_;
  std::vector<float> speech_draws_, noise_draws_;
  std::vector<float> rows_, next_rows_, slopes_;
};

}  // namespace

Doubles integrate_transformed(const Floats& observations, const GaussianChain& speech,
                              const GaussianChain& noise, const Floats& phase_variance,
                              bool postponed, int particles, uint64_t seed) {
  const int bins = phase_variance.rows();
  require(bins > 0 && phase_variance.has_shape({bins}) &&
              observations.has_shape({observations.rows(), bins}),
          "one phase variance for each bin is needed");
  speech.check(bins);
  noise.check(bins);
  require(particles > 0 && particles <= kMaxSamples, "the number of particles is out of range");
  Cloud cloud(speech, noise, phase_variance, postponed, particles, seed);
  Doubles logs = Doubles::uninitialised({observations.rows()});
  for (int t = 0; t < observations.rows(); ++t) logs[t] = cloud.integrate(observations.row(t));
  return logs;
}

}  // namespace kaldijud
