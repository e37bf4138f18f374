// Log-likelihoods (T, P) of frames (T, F) under P Gaussian mixtures.
#pragma once

#include "base/gaussians.h"

namespace kaldijud {

Floats score_diagonal(const Floats& frames, const DiagonalGaussians& gaussians,
                      const Mixtures& mixtures);

// Gaussian m goes through the transform of classes[m] on its way into the product.
Floats score_transformed(const Floats& frames, const DiagonalGaussians& gaussians,
                         const Mixtures& mixtures, const Ints& classes,
                         const ClassTransforms& transforms);

// Of (M, F) means and (M, D, K, K) covariances, whose stripe d relates features d, D + d, ...
Floats score_striped(const Floats& frames, const Floats& means, const Floats& covariances,
                     const Mixtures& mixtures);

Floats score_full(const Floats& frames, const FullGaussians& gaussians, const Mixtures& mixtures);

}  // namespace kaldijud
