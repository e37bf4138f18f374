#include "fst_layout.h"
#include "gmm_scoring.h"
#include "python/bindings.h"
#include "statistics.h"
#include "vts.h"

namespace kaldijud {

static const Bindings compensation([](pybind11::module_& module) {
  KALDIJUD_KERNEL(count_vector_fst_arcs);
  KALDIJUD_KERNEL(compensate_full);
  KALDIJUD_KERNEL(full_auxiliary);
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
  KALDIJUD_KERNEL(linearise);
  KALDIJUD_KERNEL(compensate_vts);
  KALDIJUD_KERNEL(jud_transforms);
  KALDIJUD_KERNEL(vts_auxiliary);
  KALDIJUD_KERNEL(jud_auxiliary);
  KALDIJUD_KERNEL(vts_clean_gradient);
});

}  // namespace kaldijud
