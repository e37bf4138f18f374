// A vector of floats as wide as the instruction set allows, and its elementary functions.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace kaldijud {

#if defined(__AVX512F__)
constexpr int kLanes = 16;
constexpr int kRegisters = 32;
#elif defined(__AVX2__)
constexpr int kLanes = 8;
constexpr int kRegisters = 16;
#else
constexpr int kLanes = 4;
constexpr int kRegisters = 16;
#endif

using Vec = float __attribute__((vector_size(4 * kLanes)));
using IntVec = int32_t __attribute__((vector_size(4 * kLanes)));
using Bits = uint32_t __attribute__((vector_size(4 * kLanes)));

constexpr float kLn2 = 0.69314718056f;
constexpr float kLog2E = 1.44269504089f;
constexpr float kLog2Pi = 1.83787706641f;  // ln(2 pi)
constexpr float kLogZero = -1e30f;         // finite, so that differences are never NaN

constexpr int ceil_div(int a, int b) { return (a + b - 1) / b; }
constexpr int whole_vectors(int floats) { return ceil_div(floats, kLanes) * kLanes; }

inline Vec splat(float value) { return value - Vec{}; }

inline Vec load(const float* source) {
  Vec v;
  std::memcpy(&v, source, sizeof v);
  return v;
}

inline void store(float* target, Vec v) { std::memcpy(target, &v, sizeof v); }

// The first `count` > 0 floats, or a whole vector if there are more. Spare lanes are zero.
inline Vec load_up_to(int count, const float* source) {
  if (count >= kLanes) return load(source);
#if defined(__AVX512F__)
  return _mm512_maskz_loadu_ps((1 << count) - 1, source);
#elif defined(__AVX2__)
  return _mm256_maskload_ps(source, __m256i(IntVec{0, 1, 2, 3, 4, 5, 6, 7} < count));
#else
  return Vec{source[0], count > 1 ? source[1] : 0, count > 2 ? source[2] : 0, 0};
#endif
}

// The same from source[places[0]], source[places[1]], ..., where the places increase.
inline Vec gather_up_to(int count, const float* source, const int* places) {
  const int size = std::min(count, kLanes);
  if (places[size - 1] - places[0] == size - 1) return load_up_to(size, source + places[0]);
#if defined(__AVX512F__)
  const __mmask16 lanes = (1 << size) - 1;
  return _mm512_mask_i32gather_ps(Vec{}, lanes, _mm512_maskz_loadu_epi32(lanes, places), source, 4);
#else
  float values[kLanes] = {};
  for (int lane = 0; lane < size; ++lane) values[lane] = source[places[lane]];
  return load(values);
#endif
}

inline void store_up_to(int count, float* target, Vec v) {
  if (count >= kLanes) return store(target, v);
#if defined(__AVX512F__)
  _mm512_mask_storeu_ps(target, (1 << count) - 1, v);
#elif defined(__AVX2__)
  _mm256_maskstore_ps(target, __m256i(IntVec{0, 1, 2, 3, 4, 5, 6, 7} < count), v);
#else
  for (int lane = 0; lane < count; ++lane) target[lane] = v[lane];
#endif
}

inline double sum(Vec v) {
  double totals[4] = {};  // apart, so that the additions need not wait for each other
  for (int lane = 0; lane < kLanes; ++lane) totals[lane % 4] += v[lane];
  return (totals[0] + totals[2]) + (totals[1] + totals[3]);
}

// The same in single precision.
inline float quick_sum(Vec v) {
  using Four = float __attribute__((vector_size(16)));
  Four parts[kLanes / 4];
  std::memcpy(parts, &v, sizeof v);
  for (int half = kLanes / 8; half > 0; half /= 2)
    for (int i = 0; i < half; ++i) parts[i] += parts[half + i];
  return (parts[0][0] + parts[0][2]) + (parts[0][1] + parts[0][3]);
}

// At least kLogZero, and never NaN.
inline float peak(Vec logs) {
  float best = kLogZero;
  for (int lane = 0; lane < kLanes; ++lane) best = std::max(best, logs[lane]);
  return best;
}

// GCC compiles the portable form to a comparison and a blend, which doubles its cost.
inline Vec max(Vec a, Vec b) {
#if defined(__AVX512F__)
  return _mm512_maskz_max_ps(0xffff, a, b);
#elif defined(__AVX2__)
  return _mm256_max_ps(a, b);
#else
  return a > b ? a : b;
#endif
}

inline Vec min(Vec a, Vec b) { return a < b ? a : b; }
inline Vec abs(Vec v) { return Vec(Bits(v) & 0x7fffffffu); }

inline Vec sqrt(Vec v) {
  for (int lane = 0; lane < kLanes; ++lane) v[lane] = std::sqrt(v[lane]);
  return v;
}

// 2^x for x < 127, given a polynomial for 2^fraction on [-1/2, 1/2].
template <class Polynomial>
inline Vec exp2_with(Vec x, Polynomial polynomial) {
  constexpr float kRounder = 12582912.0f;  // 1.5 * 2^23: adding it leaves round(x) in the low bits
  x = max(x, splat(-125.0f));
  const Vec rounded = x + kRounder;
  return Vec(Bits(polynomial(x - (rounded - kRounder))) + (Bits(rounded) << 23));
}

// Relative error 1e-4, which is enough inside a log-sum-exp. It may underflow to zero.
inline Vec coarse_exp2(Vec x) {
  const auto polynomial = [](Vec f) {
    return 1.0f + f * (0.69328293f + f * (0.24221097f + f * 0.05500893f));
  };
#if defined(__AVX512DQ__)
  const Vec fraction = _mm512_maskz_reduce_ps(0xffff, x, _MM_FROUND_NO_EXC);
  return _mm512_maskz_scalef_ps(0xffff, polynomial(fraction), x - fraction);
#else
  return exp2_with(x, polynomial);
#endif
}

inline Vec exp(Vec x) {
  return exp2_with(x * kLog2E, [](Vec f) {
    const Vec tail = 0.05550327f + f * (0.00961806f + f * (0.00134004f + f * 0.00015461f));
    return 1.0f + f * (0.69314718f + f * (0.24022651f + f * tail));
  });
}

// ln x for x > 0, given ln m for a mantissa m within a factor sqrt(2) of 1.
template <class LogOfMantissa>
inline Vec log_with(Vec x, LogOfMantissa log_of) {
  const IntVec exponent = IntVec(Bits(x) - 0x3f3504f3u) >> 23;
  return __builtin_convertvector(exponent, Vec) * kLn2 +
         log_of(Vec(Bits(x) - (Bits(exponent) << 23)));
}

// ln m = 2 atanh((m - 1) / (m + 1))
inline Vec log(Vec x) {
  return log_with(x, [](Vec m) {
    const Vec z = (m - 1.0f) / (m + 1.0f), z2 = z * z;
    return z * (2.0f + z2 * (0.66666776f + z2 * (0.39977574f + z2 * 0.29870937f)));
  });
}

// Absolute error 2e-5. Unlike `log`, it needs no division.
inline Vec coarse_log(Vec x) {
  return log_with(x, [](Vec m) {
    const Vec f = m - 1.0f, f2 = f * f, tail = (0.33841275f + f * -0.27203589f) + f2 * 0.16801382f;
    return f * ((0.99987978f + f * -0.49934391f) + f2 * tail);
  });
}

}  // namespace kaldijud
