// Quasi-random numbers for a cloud of samples, one sample in each lane.
#pragma once

#include <vector>

#include "simd/simd.h"

namespace kaldijud {

constexpr float kBelowOne = 1 - 0x1p-23f;

inline IntVec lane_numbers() {
  IntVec numbers;
  for (int lane = 0; lane < kLanes; ++lane) numbers[lane] = lane;
  return numbers;
}

// Coordinate k of point p is the fraction of shift_k + p sqrt(prime_k). Random shifts make each
// point uniform, so averages stay unbiased, and the cloud is more even than independent draws.
class QuasiRandom {
 public:
  QuasiRandom(int dimensions, uint64_t seed) : shifts_(dimensions), state_(seed) {
    std::vector<int> primes;
    for (int n = 2; static_cast<int>(primes.size()) < dimensions; ++n)
      if (std::none_of(primes.begin(), primes.end(), [n](int prime) { return n % prime == 0; }))
        primes.push_back(n);
    for (const double prime : primes)
      steps_.push_back(static_cast<uint32_t>(static_cast<uint64_t>(std::sqrt(prime) * 0x1p32)));
  }

  void shift() {
    for (uint32_t& shift : shifts_) shift = random_bits();
  }

  // One coordinate of points first, first + 1, ..., strictly between -1 and 1.
  Vec uniform(int dimension, int first) const {
    const Bits fraction = Bits(lane_numbers() + first) * steps_[dimension] + shifts_[dimension];
    return __builtin_convertvector((IntVec(fraction) >> 8) | 1, Vec) * 0x1p-23f;
  }

  // Steele, Lea and Flood's SplitMix64.
  uint32_t random_bits() {
    uint64_t z = state_ += 0x9e3779b97f4a7c15u;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
    return static_cast<uint32_t>(z >> 32);
  }

 private:
  std::vector<uint32_t> steps_, shifts_;
  uint64_t state_;
};

// A standard normal from a uniform on (-1, 1): sqrt(2) erfinv, with Giles's polynomials.
inline Vec normal_from(Vec uniform) {
  constexpr float kCentre[] = {2.81022636e-08f,  3.43273939e-07f, -3.5233877e-06f,
                               -4.39150654e-06f, 0.00021858087f,  -0.00125372503f,
                               -0.00417768164f,  0.246640727f,    1.50140941f};
  constexpr float kTail[] = {-0.000200214257f, 0.000100950558f, 0.00134934322f,
                             -0.00367342844f,  0.00573950773f,  -0.0076224613f,
                             0.00943887047f,   1.00167406f,     2.83297682f};
  const Vec w = -log((1.0f - uniform) * (1.0f + uniform));
  const Vec near = w - 2.5f, far = sqrt(abs(w)) - 3.0f;
  Vec centre = splat(kCentre[0]), tail = splat(kTail[0]);
#pragma GCC unroll 8
  for (int k = 1; k < 9; ++k) {
    centre = centre * near + kCentre[k];
    tail = tail * far + kTail[k];
  }
  return 1.41421356f * uniform * (w < 5.0f ? centre : tail);
}

}  // namespace kaldijud
