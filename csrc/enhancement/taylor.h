// The moments of noisy speech under a Taylor series of any order (Du and Huo 2011, section III).
//
// In a mel bin y = z + g(u), with z = x + h and u = n - z, so the series in (z, n) of equation 23
// is a series in u alone. Write it in the Hermite polynomials of u's distribution, with
// coefficients b_l. They are orthogonal, so the sums of equations 30 to 36 collapse to
//
//   E g = b_0      cov(u_i, g_j) = b_1j S_ij      cov(g_i, g_j) = sum over l of l! b_li b_lj S_ij^l
//
// where S = cov(u). That is first-order VTS with the Jacobian b_1, and a residual covariance from
// the terms with l > 1.
#pragma once

#include "base/gaussians.h"
#include "mismatch/mismatch.h"

namespace kaldijud {

// One clean Gaussian in each lane.
class TaylorExpansion : public Linearisation {
 public:
  TaylorExpansion(const Environment& environment, const DiagonalGaussians& clean, int order);

  // Takes Gaussians first, first + 1, ..., and puts the expansion point at their means.
  void read(int first);
  // Moves the expansion point to where no bin's SNR is below the floor (equations 41 to 45).
  void raise_snr(float floor_db);
  // Sets the mean and the Jacobians.
  void expand_series();
  // Sets `covariance` to that of a stream. The dynamic ones follow the statics' Jacobians.
  void find_covariance(int stream);

  const int order;
  LaneMatrix clean_mean{features}, clean_variance{features}, mean{features};
  LaneMatrix covariance{statics, statics};

 private:
  void add_residual();

  const DiagonalGaussians& clean_;
  LaneMatrix ratio_{bins}, ratio_variance_{bins};  // the expansion point of u, and its variance
  LaneMatrix hermite_{bins, kMaxTaylorOrder + 1};
  LaneMatrix tall_{bins, statics}, factor_{statics, statics}, residual_{bins, bins};
};

}  // namespace kaldijud
