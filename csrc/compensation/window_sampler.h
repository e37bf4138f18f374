// Samples of noisy features, through the exact mismatch function (van Dalen and Gales 2010,
// equation 20). Samples are in the lanes: a block is one row of a (blocks, F) matrix.
#pragma once

#include "compensation/window_lanes.h"

namespace kaldijud {

class WindowSampler {
 public:
  WindowSampler(const WindowEnvironment& env, const WindowGaussians& speech,
                const WindowPoints& points);

  // Fills (blocks, F) samples of one clean Gaussian in noise.
  void draw(int gaussian, Lanes samples);

  const int blocks;

 private:
  void draw_speech(int gaussian, int block);

  const WindowEnvironment& env_;
  const WindowGaussians& speech_;
  LaneMatrix speech_points_, phase_, noise_{blocks, env_.size()};  // a row for each block
  LaneMatrix window_{env_.size()}, difference_{env_.size()}, seen_{env_.features()};
  LaneMatrix gain_{env_.width(), env_.frame.bins()};
  LaneMatrix stream_gain_{env_.frame.streams(), env_.frame.bins()};
};

}  // namespace kaldijud
