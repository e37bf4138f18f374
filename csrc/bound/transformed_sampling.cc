#include "bound/transformed_sampling.h"

#include "bound/bin_factor.h"
#include "bound/importance_weights.h"

namespace kaldijud {
namespace {

constexpr int kDrawsPerBin = 3;  // the phase factor, the proposal's component, and u
constexpr int kBlock = 8;        // vectors of particles that go through each stage together

// A particle's past matters only through m - mean in the bins to come. It carries those as one row
// of speech and noise in turn, so resampling copies a few whole vectors and gathers nothing.
class Cloud {
 public:
  Cloud(const GaussianChain& speech, const GaussianChain& noise, const Floats& phase_variance,
        bool postponed, int particles, uint64_t seed)
      : speech_(speech),
        noise_(noise),
        postponed_(postponed),
        bins_(phase_variance.rows()),
        count_(particles),
        sequence_(kDrawsPerBin * bins_, seed),
        weights_(particles),
        speech_offsets_(weights_.padded()),
        noise_offsets_(weights_.padded()),
        speech_draws_(weights_.padded()),
        noise_draws_(weights_.padded()),
        rows_(static_cast<size_t>(particles) * 2 * bins_ + kLanes),
        next_rows_(rows_.size()),
        slopes_(2 * bins_ + kLanes) {
    for (int bin = 0; bin < bins_; ++bin) {
      const float variance = phase_variance[bin];
      deviations_.push_back(std::sqrt(variance));
      masses_.push_back(variance > 0 ? std::erf(std::sqrt(0.5f / variance)) : 1);
    }
  }

  // Algorithm 4.
  double integrate(const float* observation) {
    sequence_.shift();
    std::fill(speech_offsets_.begin(), speech_offsets_.end(), 0.0f);
    std::fill(noise_offsets_.begin(), noise_offsets_.end(), 0.0f);
    std::fill_n(rows_.begin(), 2 * bins_ + kLanes, 0.0f);
    double total = 0;
    for (int bin = 0; bin < bins_; ++bin) {
      for (int first = 0; first < count_; first += kBlock * kLanes)
        draw(bin, observation[bin], first);
      total += weights_.log_mean();
      if (bin + 1 < bins_) advance(bin);
    }
    return total;
  }

 private:
  // A loop for each stage, as the processor cannot overlap the iterations of one long loop.
  [[gnu::flatten, gnu::noinline]] void draw(int bin, float observed, int first) {
    const float speech_gap = observed - speech_.mean[bin], noise_gap = observed - noise_.mean[bin];
    const float speech_precision = speech_.precisions[bin],
                noise_precision = noise_.precisions[bin];
    const float deviation = deviations_[bin], mass = masses_[bin];
    const int axis = kDrawsPerBin * bin, size = std::min(kBlock, ceil_div(count_ - first, kLanes));
    Vec speech_offsets[kBlock], noise_offsets[kBlock], normals[kBlock];
    Draw phases[kBlock], ratios[kBlock];
    Mode modes[kBlock];
    const auto stage = [&](auto work) {
      for (int v = 0; v < size; ++v)
        work(v, first + v * kLanes,
             BinFactor{speech_gap - speech_offsets[v], noise_gap - noise_offsets[v],
                       speech_precision, noise_precision});
    };
    for (int v = 0, p = first; v < size; ++v, p += kLanes) {
      speech_offsets[v] = load(&speech_offsets_[p]);
      noise_offsets[v] = load(&noise_offsets_[p]);
      normals[v] = normal_from(sequence_.uniform(axis + 2, p));
    }
    stage([&](int v, int p, const BinFactor& factor) {
      phases[v] = factor.draw_phase_factor(sequence_.uniform(axis, p), deviation, mass);
    });
    stage([&](int v, int, const BinFactor& factor) {
      modes[v] = factor.step_to_mode(factor.prior().centre, phases[v].value);
    });
    stage([&](int v, int, const BinFactor& factor) {
      modes[v] = factor.step_to_mode(modes[v].centre, phases[v].value);
    });
    stage([&](int v, int p, const BinFactor& factor) {
      ratios[v] = factor.draw_ratio(modes[v], sequence_.uniform(axis + 1, p), normals[v]);
    });
    stage([&](int v, int p, const BinFactor& factor) {
      const Vec u = ratios[v].value, gain = BinMismatch(u, phases[v].value).gain();  // equation 168
      store(&speech_draws_[p], speech_gap - gain);
      store(&noise_draws_[p], noise_gap + u - gain);
      Vec cost = factor.cost(factor.speech_gap - gain, factor.noise_gap + u - gain);
      if (postponed_) cost -= factor.cost(speech_offsets[v], noise_offsets[v]);
      weights_.set_logs(p, log(phases[v].weight * ratios[v].weight) - cost);
    });
  }

  // Resamples, and adds what this bin's draws imply for the later bins.
  [[gnu::noinline]] void advance(int bin) {
    weights_.resample(sequence_.random_bits() * 0x1p-32, parents_);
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
  const bool postponed_;
  const int bins_, count_;
  std::vector<float> deviations_, masses_;  // of the phase factor
  QuasiRandom sequence_;
  ImportanceWeights weights_;
  std::vector<int> parents_;
  // For each particle, in the current bin. Offsets are m - mean, and draws are x - mean.
  std::vector<float> speech_offsets_, noise_offsets_, speech_draws_, noise_draws_;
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
