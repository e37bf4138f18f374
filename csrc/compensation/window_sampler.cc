#include "compensation/window_sampler.h"

namespace kaldijud {
namespace {

int checked_blocks(const WindowEnvironment& env, const WindowGaussians& speech,
                   const WindowPoints& points) {
  env.check(speech);
  const int count = points.noise.extent(1), extra = env.map.is_spliced() ? env.features() : 0;
  require(count > 0 && count % 16 == 0 && points.speech.has_shape({env.size() + extra, count}) &&
              points.noise.has_shape({env.size(), count}) &&
              points.phase.has_shape({env.width() * env.frame.bins(), count}),
          "the points do not fit the window");
  return count / kLanes;
}

void read_blocks(const Floats& points, Lanes blocks) {
  fill(blocks, [&](int block, int i) { return load(points.row(i) + block * kLanes); });
}

// window = mean(w, d) + the (D, W, W) striped factors times the points
template <class Mean>
void colour(const float* factors, const Vec* points, Mean mean, Lanes window) {
  const int width = window.rows, statics = window.cols;
  for (int w = 0; w < width; ++w)
    for (int d = 0; d < statics; ++d) {
      const float* row = factors + (d * width + w) * width;
      Vec value = splat(mean(w, d));
      for (int v = 0; v <= w; ++v) value += row[v] * points[v * statics + d];
      window(w, d) = value;
    }
}

// Absolute error 2e-5. Unlike `log`, it needs no division.
Vec coarse_log(Vec x) {
  const IntVec exponent = IntVec(Bits(x) - 0x3f3504f3u) >> 23;
  const Vec f = Vec(Bits(x) - (Bits(exponent) << 23)) - 1.0f, f2 = f * f;
  const Vec tail = (0.33841275f + f * -0.27203589f) + f2 * 0.16801382f;
  return __builtin_convertvector(exponent, Vec) * kLn2 +
         f * ((0.99987978f + f * -0.49934391f) + f2 * tail);
}

// Takes log noise-to-speech ratios to BinMismatch::gain, which is most of the cost of sampling. Two
// short loops keep more of it in flight than one long one.
void to_gains(Vec* ratios, const Vec* phase_factors, int count) {
  constexpr int kRun = 32;
  Vec totals[kRun];
  for (int first = 0; first < count; first += kRun) {
    const int size = std::min(kRun, count - first);
    for (int i = 0; i < size; ++i) {
      const Vec root = coarse_exp2(abs(ratios[first + i]) * (-0.5f * kLog2E));
      totals[i] = max(1.0f + root * (root + 2.0f * phase_factors[first + i]), splat(1e-6f));
    }
    for (int i = 0; i < size; ++i)
      ratios[first + i] = max(ratios[first + i], Vec{}) + coarse_log(totals[i]);
  }
}

}  // namespace

WindowSampler::WindowSampler(const WindowEnvironment& env, const WindowGaussians& speech,
                             const WindowPoints& points)
    : blocks(checked_blocks(env, speech, points)),
      env_(env),
      speech_(speech),
      speech_points_(blocks, points.speech.rows()),
      noise_(blocks, env.size()),
      phase_(blocks, points.phase.rows()),
      window_(env.size()),
      difference_(env.size()),
      gain_(env.width(), env.frame.bins()),
      stream_gain_(env.frame.streams(), env.frame.bins()),
      seen_(env.features()) {
  read_blocks(points.speech, speech_points_);
  read_blocks(points.noise, noise_);
  read_blocks(points.phase, phase_);
  fill(phase_, [&](int block, int i) { return phase_(block, i) + env.frame.phase_factor; });
  const auto mean = [&](int, int d) { return env.frame.additive_mean[d]; };
  for (int block = 0; block < blocks; ++block) {
    colour(env.noise_factors.data(), &noise_(block, 0), mean, by_frame(env, window_));
    std::copy_n(window_.data, env.size(), &noise_(block, 0));
  }
}

// window_ = x + h
void WindowSampler::draw_speech(int gaussian, int block) {
  const int statics = env_.frame.statics();
  const Vec* points = &speech_points_(block, 0);
  const Lanes frames = by_frame(env_, window_);
  const float* factors = speech_.factors.row(gaussian);
  const auto mean = [&](int w, int d) {
    return speech_.means.row(gaussian)[w * statics + d] + env_.frame.channel_mean[d];
  };
  if (!env_.map.is_spliced()) return colour(factors, points, mean, frames);
  colour(factors, points, [](int, int) { return 0.0f; }, frames);
  project(env_, window_, seen_);
  for (int f = 0; f < seen_.rows; ++f)
    seen_[f] = speech_.deviations.row(gaussian)[f] * points[env_.size() + f] - seen_[f];
  multiply(window_, view(env_.map.lift), seen_, Product::kAdd);
  fill(frames, [&](int w, int d) { return frames(w, d) + mean(w, d); });
}

void WindowSampler::draw(int gaussian, Lanes samples) {
  for (int block = 0; block < blocks; ++block) {
    draw_speech(gaussian, block);
    for (int i = 0; i < window_.rows; ++i) difference_[i] = noise_(block, i) - window_[i];
    multiply(gain_, by_frame(env_, difference_), view(env_.frame.inverse_dct).t());
    to_gains(gain_.data, &phase_(block, 0), phase_.cols);
    const Lanes features = samples.row_range(block, 1).t();
    const View<float> to_statics = view(env_.frame.dct).t();
    if (env_.map.is_spliced()) {
      multiply(by_frame(env_, window_), gain_, to_statics, Product::kAdd);
      project(env_, window_, features);
    } else {
      // Deltas commute with the DCT, and there are fewer streams than frames.
      project(env_, window_, features);
      multiply(stream_gain_, view(env_.map.delta_weights), gain_);
      multiply(by_frame(env_, features), stream_gain_, to_statics, Product::kAdd);
    }
  }
}

}  // namespace kaldijud
