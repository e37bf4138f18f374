// First-order VTS for diagonal Gaussians, and diagonal JUD, which shares one expansion in a class.
#pragma once

#include "base/gaussians.h"
#include "mismatch/environment.h"

namespace kaldijud {

// The noisy static means (M, D) and the speech Jacobians (M, D, D) at clean means (M, >= D).
std::pair<Floats, Floats> linearise(const Environment& env, const Floats& clean_means);

DiagonalGaussians compensate_vts(const Environment& env, const DiagonalGaussians& clean);

ClassTransforms jud_transforms(const Environment& env, const ClassGaussians& classes);

NoiseDerivatives vts_auxiliary(const Environment& env, const DiagonalGaussians& clean,
                               const Moments& moments);

// Class r holds members offsets[r] to offsets[r + 1] - 1.
NoiseDerivatives jud_auxiliary(const Environment& env, const ClassGaussians& classes,
                               const Ints& offsets, const DiagonalGaussians& members,
                               const Moments& moments);

// The exact gradient of vts_auxiliary in each clean mean and variance.
DiagonalGaussians vts_clean_gradient(const Environment& env, const DiagonalGaussians& clean,
                                     const Moments& moments);

}  // namespace kaldijud
