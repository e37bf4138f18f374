// What corrupts clean speech, and what the kernels report about how well it explains the data.
//
// Shapes throughout: B mel bins, D static features, K streams (statics, deltas, ...), F = K D
// features, T frames, M Gaussians.
#pragma once

#include "base/array.h"

namespace kaldijud {

// Keeps a noisy covariance invertible where nothing that makes it varies.
constexpr float kMinNoisyVariance = 1e-10f;

struct Environment {
  Floats dct;                // (D, B): log mel energies to static features
  Floats inverse_dct;        // (B, D)
  float phase_factor;        // its mean, above -1
  Floats phase_variance;     // (K, B): its variance as each stream sees it; zero when it is fixed
  Floats additive_mean;      // (D)
  Floats channel_mean;       // (D)
  Floats additive_variance;  // (F)
  bool holds_jacobians;      // an auxiliary function's derivatives take them as constants

  int bins() const { return dct.extent(1); }
  int statics() const { return dct.rows(); }
  int streams() const { return phase_variance.rows(); }
  int features() const { return streams() * statics(); }

  void check() const {
    require(statics() > 0 && streams() > 0 && dct.has_shape({statics(), bins()}) &&
                inverse_dct.has_shape({bins(), statics()}) &&
                phase_variance.has_shape({streams(), bins()}) &&
                additive_mean.has_shape({statics()}) && channel_mean.has_shape({statics()}) &&
                additive_variance.has_shape({features()}),
            "the noise model does not fit the front end");
  }
};

// The auxiliary function Q at one noise model. The curvatures are Fisher information: positive
// semi-definite stand-ins for minus the Hessian.
struct NoiseDerivatives {
  double value;
  Doubles mean_gradient;       // (2 D): additive mean, then channel mean
  Doubles mean_curvature;      // (2 D, 2 D)
  Doubles variance_gradient;   // (F)
  Doubles variance_curvature;  // (K, D, D): one block for each stream
};

}  // namespace kaldijud
