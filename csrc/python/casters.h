// NumPy arrays to and from Array, and named tuples to and from the kernels' structs.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <climits>

#include "base/array.h"

namespace pybind11::detail {

template <class T>
struct type_caster<kaldijud::Array<T>> {
  using Array = kaldijud::Array<T>;
  PYBIND11_TYPE_CASTER(Array, const_name("numpy.ndarray"));

  bool load(handle source, bool) {
    const auto converted = array_t<T, array::c_style | array::forcecast>::ensure(source);
    if (!converted || converted.size() > INT_MAX) return false;
    loader_life_support::add_patient(converted);
    value = Array(const_cast<T*>(converted.data()),
                  {converted.shape(), converted.shape() + converted.ndim()});
    return true;
  }

  static handle cast(const Array& source, return_value_policy, handle) {
    const capsule owner(new Array(source), [](void* held) { delete static_cast<Array*>(held); });
    return array_t<T>(source.shape(), source.data(), owner).release();
  }
};

// A struct arrives as a tuple of its members, and leaves as the named tuple that
// kaldijud.base.kernel_types defines under the same name.
template <class Struct, auto... Members>
struct struct_caster {
  PYBIND11_TYPE_CASTER(Struct, const_name("tuple"));

  bool load(handle source, bool) {
    if (!isinstance<tuple>(source) || len(source) != sizeof...(Members)) return false;
    const auto items = reinterpret_borrow<tuple>(source);
    size_t index = 0;
    ((value.*Members = items[index++].template cast<std::decay_t<decltype(value.*Members)>>()),
     ...);
    return true;
  }

  static handle cast(const Struct& source, return_value_policy, handle) {
    const auto type =
        module_::import("kaldijud.base.kernel_types").attr(type_caster<Struct>::kName);
    return type(source.*Members...).release();
  }
};

}  // namespace pybind11::detail

// Inside the macro's arguments, `S` names the struct.
#define KALDIJUD_STRUCT(Name, ...)                              \
  namespace pybind11::detail {                                  \
  namespace Name##_members {                                    \
    using S = kaldijud::Name;                                   \
    using Caster = struct_caster<S, __VA_ARGS__>;               \
  }                                                             \
  template <>                                                   \
  struct type_caster<kaldijud::Name> : Name##_members::Caster { \
    static constexpr const char* kName = #Name;                 \
  };                                                            \
  }
