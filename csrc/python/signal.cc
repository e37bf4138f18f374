#include "python/bindings.h"
#include "signal/prediction.h"

namespace kaldijud {

static const Bindings prediction([](pybind11::module_& module) {
  KALDIJUD_KERNEL(window_covariances);
  KALDIJUD_KERNEL(filter_rows);
});

}  // namespace kaldijud
