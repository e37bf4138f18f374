// The part of SGMM scoring that runs over the J substates. sgmm_components.h has the notation.
#pragma once

#include "base/gaussians.h"
#include "scoring/needed_pdfs.h"

namespace kaldijud {

// As in Kaldi's SGMM2, the pdfs of a group share its substate vectors and weight them differently.
struct Substates {
  Floats vectors;      // (J, S)
  Floats constants;    // (J): minus the log of the sum that normalises the component weights
  Ints group_offsets;  // (groups + 1): runs of substates
  Ints pdf_groups;     // (P)
  Floats pdf_weights;  // for each pdf in turn, the weights of its group's substates
};

// (I, J): -|B_i v_j|^2 / 2, from the matrices B_i' B_i (I, S, S).
Floats substate_normalisers(const Floats& gram_matrices, const Floats& vectors);

// Log-likelihoods (T, P), from project_frames' result.
Floats score_sgmm(const Floats& projected, const Ints& selection, const Floats& normalisers,
                  const Substates& substates, const std::optional<NeededPdfs>& needed);

// Posteriors within the aligned pdfs, over components; the substate of each entry; and the
// log-likelihood of each frame.
std::tuple<Posteriors, Ints, Floats> sgmm_posteriors(const Floats& projected, const Ints& selection,
                                                     const Floats& normalisers,
                                                     const Substates& substates,
                                                     const Ints& alignment);

}  // namespace kaldijud
