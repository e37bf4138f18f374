// The mismatch function over a window of frames, where the features are a linear map of the window.
// Shapes: W frames, L = W B log mel energies, F features, E pairs of speech and noise.
#pragma once

#include <utility>

#include "base/array.h"

namespace kaldijud {

// A pair's log noise-to-speech ratio u has e^(u/2) = speech[speech_rows[e]] noise[noise_rows[e]].
// With the exponentials taken beforehand, the mismatch function costs one logarithm.
struct WindowPairs {
  Floats speech;     // (M, L): e^(-x/2)
  Floats noise;      // (N, L): e^(n/2)
  Ints speech_rows;  // (E)
  Ints noise_rows;   // (E)
  float phase_factor;

  // L, once the pairs are known to fit each other.
  int checked_length() const;
};

// (M, L): e^(x/2) for x = vectors map + origin, within bounds that keep a product of two finite.
Floats mapped_amplitudes(const Floats& vectors, const Floats& map, const Floats& origin);

// (E, F): the gains y - x, through the (L, F) map to the features.
Floats noise_shifts(const WindowPairs& pairs, const Floats& to_features);

// (E, L): dy / dn
Floats noise_shares(const WindowPairs& pairs);

struct LiftedNoise {
  Floats to_features;  // (L, F)
  Floats inverse_dct;  // (B, D)
  Floats gain;         // (W D, F): K, from the clean features to their window
  Floats factor;       // (W D, W D): the lower Cholesky factor of all else that a window holds
};

// With P the Jacobian of the features in the noise's window, for each pair: B = I - P K (E, F, F),
// and the noisy covariance B V B' + P factor factor' P' (E, F, F) for each of the clean V, which is
// (E, F) variances or (E, F, F).
std::pair<Floats, std::vector<Floats>> noisy_covariances(const WindowPairs& pairs,
                                                         const LiftedNoise& noise,
                                                         const std::vector<Floats>& clean);

}  // namespace kaldijud
