#include "python/bindings.h"
#include "scoring/gmm_scoring.h"
#include "scoring/sgmm_components.h"
#include "scoring/sgmm_scoring.h"
#include "scoring/statistics.h"

KALDIJUD_STRUCT(SgmmComponents, &S::whitenings, &S::offsets, &S::projections,
                &S::weight_projections, &S::constants)
KALDIJUD_STRUCT(Substates, &S::vectors, &S::constants, &S::group_offsets, &S::pdf_groups,
                &S::pdf_weights)

namespace kaldijud {

static const Bindings scoring([](pybind11::module_& module) {
  KALDIJUD_KERNEL(score_diagonal);
  KALDIJUD_KERNEL(score_transformed);
  KALDIJUD_KERNEL(score_striped);
  KALDIJUD_KERNEL(score_full);
  KALDIJUD_KERNEL(select_best);
  KALDIJUD_KERNEL(whiten_covariances);
  KALDIJUD_KERNEL(project_frames);
  KALDIJUD_KERNEL(surface_means);
  KALDIJUD_KERNEL(substate_normalisers);
  KALDIJUD_KERNEL(score_sgmm);
  KALDIJUD_KERNEL(sgmm_posteriors);
  KALDIJUD_KERNEL(posteriors_from_scores);
  KALDIJUD_KERNEL(aligned_posteriors);
  KALDIJUD_KERNEL(gather_moments);
  KALDIJUD_KERNEL(gather_full_moments);
});

}  // namespace kaldijud
