#include "algonquin.h"
#include "gaussian_sampling.h"
#include "python/bindings.h"
#include "transformed_sampling.h"

KALDIJUD_STRUCT(GaussianChain, &S::mean, &S::regression, &S::precisions)

namespace kaldijud {

static const Bindings bound([](pybind11::module_& module) {
  KALDIJUD_KERNEL(algonquin);
  KALDIJUD_KERNEL(integrate_from_gaussian);
  KALDIJUD_KERNEL(integrate_transformed);
});

}  // namespace kaldijud
