#include "compensation/window_sampler.h"

#include "mismatch/mismatch.h"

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

}  // namespace

WindowSampler::WindowSampler(const WindowEnvironment& env, const WindowGaussians& speech,
                             const WindowPoints& points)
    : blocks(checked_blocks(env, speech, points)),
      env_(env),
      speech_(speech),
      speech_points_(blocks, points.speech.rows()),
      phase_(blocks, points.phase.rows()) {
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
    BinMismatch::to_coarse_gains(gain_.data, &phase_(block, 0), phase_.cols);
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
