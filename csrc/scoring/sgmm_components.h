// The part of SGMM scoring that depends on the components alone, not on the substates.
//
// Shapes: I components, S subspace dimensions, N selected components for each frame. The surface
// Gaussian of component i and substate vector v has the log-density
//   constant_i + w_i' v - |W_i (y - offset_i) - B_i v|^2 / 2 - (a term of v alone),
// where W_i whitens the component's covariance and B_i = W_i M_i.
#pragma once

#include <tuple>

#include "base/array.h"

namespace kaldijud {

// The `count` best columns of each row, in no particular order.
Ints select_best(const Floats& scores, int count);

// W (I, F, F) and ln |covariance| (I).
std::pair<Floats, Floats> whiten_covariances(const Floats& covariances);

struct SgmmComponents {
  Floats whitenings;          // (I, F, F): W
  Floats offsets;             // (I, F)
  Floats projections;         // (I, F, S): B
  Floats weight_projections;  // (I, S): w
  Floats constants;           // (I)
};

// (T, N, S + 1): for each frame and selected component, the coefficients of v in the log-density,
// and then its constant.
Floats project_frames(const Floats& frames, const Ints& selection,
                      const SgmmComponents& components);

// The component's mean, offsets[i] + projections[i] v, for each pair of a component and a vector.
Floats surface_means(const Floats& projections, const Floats& offsets, const Floats& vectors,
                     const Ints& components, const Ints& substates);

}  // namespace kaldijud
