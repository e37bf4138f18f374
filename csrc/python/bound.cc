#include "bound/algonquin.h"
#include "bound/gaussian_sampling.h"
#include "bound/transformed_sampling.h"
#include "python/bindings.h"

KALDIJUD_STRUCT(GaussianChain, &S::mean, &S::regression, &S::precisions)

namespace kaldijud {

static const Bindings bound([](pybind11::module_& module) {
  KALDIJUD_KERNEL(algonquin);
  KALDIJUD_KERNEL(integrate_from_gaussian);
  KALDIJUD_KERNEL(integrate_transformed);
});

}  // namespace kaldijud
