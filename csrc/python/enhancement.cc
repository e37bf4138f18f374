#include "enhancement/enhancement.h"

#include "python/bindings.h"

namespace kaldijud {

static const Bindings enhancement([](pybind11::module_& module) {
  KALDIJUD_KERNEL(compensate_taylor);
  KALDIJUD_KERNEL(taylor_gains);
  KALDIJUD_KERNEL(taylor_noise_sums);
  KALDIJUD_KERNEL(estimate_clean);
});

}  // namespace kaldijud
