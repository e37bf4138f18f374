// A GMM's Gaussians under the default method. Each one's mean goes through the mismatch function,
// and its covariance is diagonal once its group's noisy covariance is whitened. Shapes: M
// Gaussians, G groups, E entries, and otherwise as in lifted.h.
#pragma once

#include "base/gaussians.h"
#include "compensation/lifted.h"

namespace kaldijud {

struct CleanGaussians {
  Floats means;        // (M, F)
  Floats deviations;   // (M, F): their variances, less their class's
  Floats log_weights;  // (M)
};

struct NoisyGroups {
  Floats whitenings;        // (G, F, F)
  Floats variance_gains;    // (G, F, F): from clean deviations to whitened variances, less 1
  Floats log_determinants;  // (G)
};

// Entry e is Gaussian gaussians[e], in the group groups[e], with the windows of pair e.
struct Entries {
  Ints gaussians, groups;
  WindowPairs pairs;
};

// The entries' Gaussians of W (y - centre), for their groups' whitenings W and (G, F) centres, and
// each one's log weight with the whitening's log-determinant.
std::pair<DiagonalGaussians, Floats> whitened_gaussians(const Entries& entries,
                                                        const Floats& to_features,
                                                        const CleanGaussians& clean,
                                                        const NoisyGroups& noisy,
                                                        const Floats& centres);

// How each entry's Gaussian fits one frame.
struct EntryFits {
  Floats scores;      // (E): the log of its weight times its density
  Floats gradients;   // (E, F): of that, in its whitened mean
  Floats precisions;  // (N, F), whitened
  Floats shifts;      // (N, F): how far the noise moves the mean
  Ints places;        // (E): among those N, which entries with the same Gaussian and pair share
};

EntryFits fit_entries(const Entries& entries, const Floats& to_features,
                      const CleanGaussians& clean, const NoisyGroups& noisy, const Floats& frames,
                      const Ints& entry_frames);

}  // namespace kaldijud
