// JUD with full covariances, in observation space. A Gaussian N(mu, Sigma) in a class that is
// expanded about mu_x gets the mean mu_y + G_x (mu - mu_x) and the covariance
// G_x Sigma G_x' + G_n Sigma_n G_n'. That equals equation 31 of Lu et al. (2013), and needs no
// inverse of G_x, which is nearly singular where noise dominates.
#pragma once

#include "base/gaussians.h"
#include "mismatch/environment.h"

namespace kaldijud {

// `classes` pairs each expansion point with the covariance that its Gaussians share.
// `block_diagonal` drops the correlations between streams.
FullGaussians compensate_full(const Environment& env, const FullGaussians& classes,
                              bool block_diagonal);

// The occupancy-weighted moments in each class of [frame; clean mean of the Gaussian it occupies].
struct JointMoments {
  Floats counts;       // (M)
  Floats means;        // (M, 2 F)
  Floats covariances;  // (M, 2 F, 2 F)
};

NoiseDerivatives full_auxiliary(const Environment& env, const FullGaussians& classes,
                                const JointMoments& moments, bool block_diagonal);

}  // namespace kaldijud
