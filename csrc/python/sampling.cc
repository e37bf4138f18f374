#include "python/bindings.h"
#include "striped_vts.h"
#include "window_dpmc.h"
#include "window_vts.h"

KALDIJUD_STRUCT(WindowMap, &S::delta_weights, &S::transform, &S::lift)
KALDIJUD_STRUCT(WindowGaussians, &S::means, &S::factors, &S::deviations)
KALDIJUD_STRUCT(WindowEnvironment, &S::frame, &S::noise_factors, &S::map)
KALDIJUD_STRUCT(WindowPoints, &S::speech, &S::noise, &S::phase)

namespace kaldijud {

static const Bindings sampling([](pybind11::module_& module) {
  KALDIJUD_KERNEL(window_vts);
  KALDIJUD_KERNEL(striped_vts);
  KALDIJUD_KERNEL(window_dpmc);
  KALDIJUD_KERNEL(window_idpmc);
});

}  // namespace kaldijud
