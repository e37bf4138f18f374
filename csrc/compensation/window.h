// Extended feature vectors: W consecutive static frames, and their linear map to a model's features
// (van Dalen and Gales 2010, section 7.1). Element w D + d is feature d of frame w.
#pragma once

#include "mismatch/environment.h"

namespace kaldijud {

// Either deltas, or a transform of the spliced frames. The arrays of the other kind are empty.
struct WindowMap {
  Floats delta_weights;  // (K, W)
  Floats transform;      // (F, W D)
  Floats lift;           // (W D, F): a right inverse of the transform

  bool is_spliced() const { return transform.size() > 0; }
};

// Clean speech. A covariance is striped: it relates each feature only to itself in other frames.
//
// Under a transform A with lift L, stripes cannot give the trained model's covariance. So the part
// of the window that A sees is replaced: with e from the stripes and z from the model's Gaussian,
// both centred, the window is mean + e + L (z - A e).
struct WindowGaussians {
  Floats means;       // (M, W, D)
  Floats factors;     // (M, D, W, W): the lower Cholesky factor of each stripe
  Floats deviations;  // (M, F): of z

  int count() const { return means.rows(); }
};

// An environment seen through a window. It ignores the environment's variances of the dynamics.
struct WindowEnvironment {
  Environment frame;
  Floats noise_factors;  // (D, W, W), as WindowGaussians::factors
  WindowMap map;

  int width() const { return noise_factors.extent(1); }
  int size() const { return width() * frame.statics(); }
  int features() const {
    return map.is_spliced() ? map.transform.rows() : map.delta_weights.rows() * frame.statics();
  }

  void check(const WindowGaussians& speech) const {
    frame.check();
    const int statics = frame.statics(), count = speech.count();
    require(features() > 0 && width() > 0 && noise_factors.has_shape({statics, width(), width()}) &&
                (map.is_spliced() ? map.transform.has_shape({features(), size()}) &&
                                        map.lift.has_shape({size(), features()})
                                  : map.delta_weights.has_shape({frame.streams(), width()})),
            "the window does not fit the front end");
    require(speech.means.has_shape({count, width(), statics}) &&
                speech.factors.has_shape({count, statics, width(), width()}) &&
                speech.deviations.has_shape({count, features()}),
            "the Gaussians do not fit the window");
  }
};

// The N random points that every Gaussian shares. N is a multiple of 16.
struct WindowPoints {
  Floats speech;  // (W D, N), standard normal; under a transform, F more rows for z
  Floats noise;   // (W D, N), standard normal
  Floats phase;   // (W B, N): the phase factors, less their mean
};

// Compensated Gaussians of either shape.
struct NoisyGaussians {
  Floats means;        // (M, F)
  Floats covariances;  // (M, F, F), or (M, F) where they are diagonal

  static NoisyGaussians uninitialised(int count, int features, bool is_full) {
    return {Floats::uninitialised({count, features}),
            is_full ? Floats::uninitialised({count, features, features})
                    : Floats::uninitialised({count, features})};
  }
};

}  // namespace kaldijud
