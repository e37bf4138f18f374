#include "fst_layout.h"
#include "full_jud.h"
#include "gmm_scoring.h"
#include "processor.h"
#include "python/casters.h"
#include "sgmm_components.h"
#include "sgmm_scoring.h"
#include "statistics.h"
#include "vts.h"

KALDIJUD_STRUCT(Environment, &S::dct, &S::inverse_dct, &S::phase_factor, &S::phase_variance,
                &S::additive_mean, &S::channel_mean, &S::additive_variance)
KALDIJUD_STRUCT(NoiseDerivatives, &S::value, &S::mean_gradient, &S::mean_curvature,
                &S::variance_gradient, &S::variance_curvature)
KALDIJUD_STRUCT(DiagonalGaussians, &S::means, &S::variances)
KALDIJUD_STRUCT(FullGaussians, &S::means, &S::covariances)
KALDIJUD_STRUCT(Mixtures, &S::log_weights, &S::offsets)
KALDIJUD_STRUCT(Posteriors, &S::frames, &S::gaussians, &S::weights)
KALDIJUD_STRUCT(Moments, &S::counts, &S::means, &S::variances)
KALDIJUD_STRUCT(JointMoments, &S::counts, &S::means, &S::covariances)
KALDIJUD_STRUCT(ClassTransforms, &S::scales, &S::shifts, &S::biases)
KALDIJUD_STRUCT(SgmmComponents, &S::whitenings, &S::offsets, &S::projections,
                &S::weight_projections, &S::constants)
KALDIJUD_STRUCT(Substates, &S::vectors, &S::constants, &S::group_offsets, &S::pdf_groups,
                &S::pdf_weights)

namespace kaldijud {

void bind_kernels(pybind11::module_& module) {
  module.def("instruction_sets", &instruction_sets);

#define KERNEL(name) \
  module.def(#name, &name, pybind11::call_guard<pybind11::gil_scoped_release, FlushDenormals>())
  KERNEL(count_vector_fst_arcs);
  KERNEL(compensate_full);
  KERNEL(full_auxiliary);
  KERNEL(score_diagonal);
  KERNEL(score_transformed);
  KERNEL(score_full);
  KERNEL(select_best);
  KERNEL(whiten_covariances);
  KERNEL(project_frames);
  KERNEL(surface_means);
  KERNEL(substate_normalisers);
  KERNEL(score_sgmm);
  KERNEL(sgmm_posteriors);
  KERNEL(posteriors_from_scores);
  KERNEL(aligned_posteriors);
  KERNEL(gather_moments);
  KERNEL(gather_full_moments);
  KERNEL(linearise);
  KERNEL(compensate_vts);
  KERNEL(jud_transforms);
  KERNEL(vts_auxiliary);
  KERNEL(jud_auxiliary);
  KERNEL(vts_clean_gradient);
#undef KERNEL
}

}  // namespace kaldijud
