#include "python/bindings.h"

namespace kaldijud {

void bind_kernels(pybind11::module_& module) {
  module.def("instruction_sets", &instruction_sets);
  for (const auto bind : Bindings::all()) bind(module);
}

}  // namespace kaldijud
