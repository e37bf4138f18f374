// The likelihood of noisy log mel energies by sequential importance resampling over u = n - x and
// the phase factor (van Dalen and Gales 2010, section 5.2).
#pragma once

#include "base/array.h"

namespace kaldijud {

// A Gaussian as a product of factors exp(-precision_i (x_i - m_i)^2 / 2), where
// m_i = mean_i + sum over j < i of regression_ij (x_j - mean_j).
struct GaussianChain {
  Floats mean;        // (B)
  Floats regression;  // (B, B)
  Floats precisions;  // (B)

  void check(int bins) const {
    require(mean.has_shape({bins}) && regression.has_shape({bins, bins}) &&
                precisions.has_shape({bins}),
            "the Gaussian does not have the observations' dimension");
  }
};

// For each of the (T, B) observations, the log of the integral of both chains' factors, without the
// Gaussians' normalisers. The postponed factorisation multiplies factor i by
// exp(precision_i (m_i - mean_i)^2 / 2).
Doubles integrate_transformed(const Floats& observations, const GaussianChain& speech,
                              const GaussianChain& noise, const Floats& phase_variance,
                              bool postponed, int particles, uint64_t seed);

}  // namespace kaldijud
