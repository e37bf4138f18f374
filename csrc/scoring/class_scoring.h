// Scores a GMM whose Gaussians are diagonal after their class's whitening. R is the number of
// classes.
#pragma once

#include "base/gaussians.h"
#include "scoring/needed_pdfs.h"

namespace kaldijud {

// Class r holds Gaussians offsets[r] to offsets[r + 1] - 1, which see whitenings[r] (y - centre).
struct WhitenedClasses {
  Floats whitenings;  // (R, F, F), lower triangular
  Floats centres;     // (1, R, F), or (T, R, F) where they move with the frame
  Ints offsets;       // (R + 1)
};

// (T, num_pdfs). Gaussian m adds constants[m] to its log-density, and belongs to pdf owners[m].
Floats score_classes(const Floats& frames, const WhitenedClasses& classes,
                     const DiagonalGaussians& gaussians, const Floats& constants,
                     const Ints& owners, int num_pdfs, const std::optional<NeededPdfs>& needed);

}  // namespace kaldijud
