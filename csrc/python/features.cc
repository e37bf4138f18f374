#include "features/pitch.h"
#include "python/bindings.h"

namespace kaldijud {

static const Bindings features([](pybind11::module_& module) {
  KALDIJUD_KERNEL(extend_pitch_paths);
});

}  // namespace kaldijud
