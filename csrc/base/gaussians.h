// Sets of Gaussians, and what is gathered about them.
#pragma once

#include "base/array.h"

namespace kaldijud {

struct DiagonalGaussians {
  Floats means;      // (M, F)
  Floats variances;  // (M, F)

  int count() const { return means.rows(); }
  void check(int features) const {
    require(means.has_shape({count(), features}) && variances.has_shape(means.shape()),
            "the Gaussians do not have the features' dimension");
  }
};

struct FullGaussians {
  Floats means;        // (M, F)
  Floats covariances;  // (M, F, F)

  int count() const { return means.rows(); }
  void check(int features) const {
    require(means.has_shape({count(), features}) &&
                covariances.has_shape({count(), features, features}),
            "the Gaussians do not have the features' dimension");
  }
};

// The clean speech of JUD's classes, with a full covariance in each stream.
struct ClassGaussians : DiagonalGaussians {
  Floats off_diagonals;  // (R, F, D): each stream's block in turn, with a zero diagonal
};

// Mixture p holds Gaussians offsets[p] to offsets[p + 1] - 1.
struct Mixtures {
  Floats log_weights;  // (M)
  Ints offsets;        // (P + 1)

  int count() const { return offsets.rows() - 1; }
  void check(int gaussians) const {
    require(log_weights.has_shape({gaussians}), "one weight for each Gaussian is needed");
    require_offsets(offsets, gaussians);
  }
};

// A sparse matrix of frames by Gaussians.
struct Posteriors {
  Ints frames, gaussians;
  Floats weights;

  int count() const { return weights.rows(); }
  void check(int num_frames, int num_gaussians) const {
    require(frames.has_shape({count()}) && gaussians.has_shape({count()}) &&
                weights.has_shape({count()}),
            "ragged posteriors");
    require_indices(frames, num_frames);
    require_indices(gaussians, num_gaussians);
  }
};

// The frames that each of M Gaussians occupies.
struct Moments {
  Floats counts;     // (M)
  Floats means;      // (M, F)
  Floats variances;  // (M, F), about those means

  void check(int gaussians, int features) const {
    require(counts.has_shape({gaussians}) && means.has_shape({gaussians, features}) &&
                variances.has_shape(means.shape()),
            "the statistics do not fit the Gaussians");
  }
};

// Diagonal JUD in observation space: a Gaussian of class r gets the mean scale mean + shift and the
// variance scale^2 variance + bias. That is Liao and Gales's form with A = 1 / scale, and stays
// finite where noise masks the speech.
struct ClassTransforms {
  Floats scales, shifts, biases;  // (R, F)
};

}  // namespace kaldijud
