#include "search/fst_layout.h"

#include "python/bindings.h"

namespace kaldijud {

static const Bindings fst_layout([](pybind11::module_& module) {
  KALDIJUD_KERNEL(count_vector_fst_arcs);
});

}  // namespace kaldijud
