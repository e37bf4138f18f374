cmake_minimum_required(VERSION 3.18...4.0)
project(kaldijud LANGUAGES CXX)

option(KALDIJUD_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

include_directories(csrc)
add_compile_options(-Wall -Wextra -Wno-psabi -ffp-contract=fast -fno-math-errno)
if(KALDIJUD_SANITIZE)
  add_compile_options(-O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

file(GLOB kernel_sources CONFIGURE_DEPENDS csrc/*/*.cc)
list(FILTER kernel_sources EXCLUDE REGEX "/csrc/python/[^/]*$")

# The bindings see no vector types, so one compilation serves every instruction set.
file(GLOB binding_sources CONFIGURE_DEPENDS csrc/python/*.cc)
list(FILTER binding_sources EXCLUDE REGEX "module\\.cc$")
add_library(bindings OBJECT ${binding_sources})
set_target_properties(bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(bindings PRIVATE -O1)
target_link_libraries(bindings PRIVATE pybind11::module)

# Its loops are unrolled by hand, and -O3 would only copy them for each stride.
set_source_files_properties(csrc/simd/multiply.cc PROPERTIES COMPILE_OPTIONS -O2)
set_source_files_properties(csrc/python/module.cc PROPERTIES COMPILE_OPTIONS -O0)

# One module for each instruction set. In a shared module the linker could give the portable path
# an AVX-512 copy of an inline function.
function(add_kernels name)
  set(target _kernels_${name})
  Python_add_library(${target} MODULE WITH_SOABI csrc/python/module.cc ${kernel_sources})
  target_link_libraries(${target} PRIVATE bindings pybind11::module)
  target_compile_definitions(${target} PRIVATE KALDIJUD_MODULE=${target})
  target_compile_options(${target} PRIVATE ${ARGN})
  install(TARGETS ${target} DESTINATION kaldijud/base)
endfunction()

add_kernels(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_kernels(avx2 -mavx2 -mfma)
  add_kernels(avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl -mavx512bw)
endif()

install(DIRECTORY egs/steps DESTINATION kaldijud USE_SOURCE_PERMISSIONS)
