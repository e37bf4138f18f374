// Feature enhancement with a clean-speech GMM (Du and Huo 2011, sections II and IV).
#pragma once

#include <optional>
#include <tuple>
#include <vector>

#include "base/gaussians.h"
#include "mismatch/environment.h"

namespace kaldijud {

// The noisy Gaussians of each stream, in D dimensions (equations 9 and 10).
std::vector<FullGaussians> compensate_taylor(const Environment& env, const DiagonalGaussians& clean,
                                             int order);

// (M, D, D): cov(z, y) cov(y)^-1 of equation 21, with MMSE-SAFE's floor where one is given.
Floats taylor_gains(const Environment& env, const DiagonalGaussians& clean, int order,
                    std::optional<float> snr_floor_db);

// Below, `scores` are the (T, M) joint log-probabilities of frames and Gaussians.

// The sums over frames and Gaussians in equations 13 to 15, about the present noise model:
//   (F) E[n - mu_n]    (F) E[(n - mu_n)^2]    (D) E[z - mu_z] / var(x)    (D) 1 / var(x)
std::tuple<Doubles, Doubles, Doubles, Doubles> taylor_noise_sums(const Environment& env,
                                                                 const DiagonalGaussians& clean,
                                                                 int order, const Floats& frames,
                                                                 const Floats& scores);

// (T, D): equation 20. No gains stand for the identity, as in MMSE-VTS0.
Floats estimate_clean(const Floats& statics, const Floats& scores, const Floats& clean_means,
                      const Floats& noisy_means, const std::optional<Floats>& gains);

}  // namespace kaldijud
