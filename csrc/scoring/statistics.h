// Which Gaussians the frames occupy, and the moments of those frames.
#pragma once

#include <tuple>

#include "base/gaussians.h"

namespace kaldijud {

// Builds sparse posteriors one frame at a time.
class PosteriorList {
 public:
  // Normalises the log scores of Gaussians first, first + 1, ..., which it overwrites, keeps those
  // that matter, and returns the log of their sum.
  float add_frame(int frame, int first, std::vector<float>& scores);
  Posteriors finish() const;

 private:
  std::vector<int32_t> frames_, gaussians_;
  std::vector<float> weights_;
  std::vector<int> kept_;  // of the latest frame
};

// Each of these also gives the log-likelihood of every frame.
// From the joint log-probabilities (T, M) of frames and Gaussians:
std::pair<Posteriors, Floats> posteriors_from_scores(const Floats& scores);
// Within the mixture that each frame is aligned to:
std::pair<Posteriors, Floats> aligned_posteriors(const Floats& frames, const Ints& alignment,
                                                 const DiagonalGaussians& gaussians,
                                                 const Mixtures& mixtures);

// The occupied Gaussians in increasing order, and their moments.
std::pair<Ints, Moments> gather_moments(const Floats& frames, const Posteriors& posteriors,
                                        int num_gaussians);

// The same with full covariances: the occupied Gaussians, their counts, and their moments.
std::tuple<Ints, Floats, FullGaussians> gather_full_moments(const Floats& frames,
                                                            const Posteriors& posteriors,
                                                            int num_gaussians);

}  // namespace kaldijud
