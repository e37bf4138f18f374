#include "compensation/full_jud.h"
#include "compensation/vts.h"
#include "compensation/window_dpmc.h"
#include "compensation/window_vts.h"
#include "python/bindings.h"

KALDIJUD_STRUCT(ClassGaussians, &S::means, &S::variances, &S::off_diagonals)
KALDIJUD_STRUCT(JointMoments, &S::counts, &S::means, &S::covariances)
KALDIJUD_STRUCT(WindowMap, &S::delta_weights, &S::transform, &S::lift)
KALDIJUD_STRUCT(WindowGaussians, &S::means, &S::factors, &S::deviations)
KALDIJUD_STRUCT(WindowEnvironment, &S::frame, &S::noise_factors, &S::map)
KALDIJUD_STRUCT(WindowPoints, &S::speech, &S::noise, &S::phase)

namespace kaldijud {

static const Bindings compensation([](pybind11::module_& module) {
  KALDIJUD_KERNEL(compensate_full);
  KALDIJUD_KERNEL(full_auxiliary);
  KALDIJUD_KERNEL(linearise);
  KALDIJUD_KERNEL(compensate_vts);
  KALDIJUD_KERNEL(jud_transforms);
  KALDIJUD_KERNEL(vts_auxiliary);
  KALDIJUD_KERNEL(jud_auxiliary);
  KALDIJUD_KERNEL(vts_clean_gradient);
  KALDIJUD_KERNEL(window_vts);
  KALDIJUD_KERNEL(striped_vts);
  KALDIJUD_KERNEL(window_dpmc);
  KALDIJUD_KERNEL(window_idpmc);
});

}  // namespace kaldijud
