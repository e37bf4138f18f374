// The mismatch function on a window of speech and one of noise, each of L log mel energies.
#pragma once

#include "mismatch/mismatch.h"
#include "simd/rows.h"

namespace kaldijud {

// target[l] = of(the mismatch of energy l), for a window of e^(-x/2) and one of e^(n/2).
template <class Of>
void write_mismatch(const float* speech, const float* noise, float phase_factor, int length,
                    float* target, Of of) {
  const auto of_pair = [=](Vec x, Vec n) { return of(RootMismatch(x * n, splat(phase_factor))); };
  map_row(target, length, of_pair, speech, noise);
}

// Finds how far noise moves the features: the gains y - x, through an (L, F) map.
class ShiftFinder {
 public:
  ShiftFinder(const Floats& to_features, float phase_factor)
      : length_(to_features.rows()), phase_factor_(phase_factor), map_(view(to_features)) {}

  // Row e becomes the shift of the windows speech(e) and noise(e).
  template <class Speech, class Noise>
  void find(const View<float>& shifts, Speech speech, Noise noise) const {
    for (int first = 0; first < shifts.rows; first += kBlock) {
      const int size = std::min(kBlock, shifts.rows - first);
      for (int e = 0; e < size; ++e)
        write_mismatch(speech(first + e), noise(first + e), phase_factor_, length_, gains_.row(e),
                       [](auto bin) { return bin.gain(); });
      map_.multiply(shifts.row_range(first, size), view(gains_));
    }
  }

 private:
  static constexpr int kBlock = 8;  // windows, which stay in the first-level cache beside the map
  const int length_;
  const float phase_factor_;
  const RightFactor map_;
  const Floats gains_ = Floats::uninitialised({kBlock, whole_vectors(length_)});
};

}  // namespace kaldijud
