// The entry point, compiled once for each instruction set under its own name.
#include <pybind11/pybind11.h>

namespace kaldijud {
void bind_kernels(pybind11::module_& module);
}

PYBIND11_MODULE(KALDIJUD_MODULE, module) { kaldijud::bind_kernels(module); }
