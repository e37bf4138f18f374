// What each file of bindings needs: the shared structs, and a way to add its kernels to the module.
#pragma once

#include "base/gaussians.h"
#include "mismatch/environment.h"
#include "python/casters.h"
#include "scoring/needed_pdfs.h"
#include "simd/processor.h"

KALDIJUD_STRUCT(Environment, &S::dct, &S::inverse_dct, &S::phase_factor, &S::phase_variance,
                &S::additive_mean, &S::channel_mean, &S::additive_variance, &S::holds_jacobians)
KALDIJUD_STRUCT(NoiseDerivatives, &S::value, &S::mean_gradient, &S::mean_curvature,
                &S::variance_gradient, &S::variance_curvature)
KALDIJUD_STRUCT(DiagonalGaussians, &S::means, &S::variances)
KALDIJUD_STRUCT(FullGaussians, &S::means, &S::covariances)
KALDIJUD_STRUCT(Mixtures, &S::log_weights, &S::offsets)
KALDIJUD_STRUCT(Posteriors, &S::frames, &S::gaussians, &S::weights)
KALDIJUD_STRUCT(Moments, &S::counts, &S::means, &S::variances)
KALDIJUD_STRUCT(NeededPdfs, &S::table, &S::rows)
KALDIJUD_STRUCT(ClassTransforms, &S::scales, &S::shifts, &S::biases)

namespace kaldijud {

// A file declares one of these at namespace scope, and the module runs it when it loads.
struct Bindings {
  using Bind = void (*)(pybind11::module_&);
  explicit Bindings(Bind bind) { all().push_back(bind); }

  static std::vector<Bind>& all() {
    static std::vector<Bind> registered;
    return registered;
  }
};

}  // namespace kaldijud

#define KALDIJUD_KERNEL(name) \
  module.def(#name, &name, pybind11::call_guard<pybind11::gil_scoped_release, FlushDenormals>())
