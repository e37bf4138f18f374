#include "compensation/lifted.h"

#include "compensation/lifted_gmm.h"
#include "python/bindings.h"
#include "scoring/class_scoring.h"
#include "scoring/products.h"

KALDIJUD_STRUCT(WindowPairs, &S::speech, &S::noise, &S::speech_rows, &S::noise_rows,
                &S::phase_factor)
KALDIJUD_STRUCT(LiftedNoise, &S::to_features, &S::inverse_dct, &S::gain, &S::factor)
KALDIJUD_STRUCT(CleanGaussians, &S::means, &S::deviations, &S::log_weights)
KALDIJUD_STRUCT(NoisyGroups, &S::whitenings, &S::variance_gains, &S::log_determinants)
KALDIJUD_STRUCT(Entries, &S::gaussians, &S::groups, &S::pairs)
KALDIJUD_STRUCT(EntryFits, &S::scores, &S::gradients, &S::precisions, &S::shifts, &S::places)
KALDIJUD_STRUCT(Stack, &S::matrices, &S::is_transposed)
KALDIJUD_STRUCT(WhitenedClasses, &S::whitenings, &S::centres, &S::offsets)

namespace kaldijud {

static const Bindings lifted([](pybind11::module_& module) {
  KALDIJUD_KERNEL(mapped_amplitudes);
  KALDIJUD_KERNEL(noise_shifts);
  KALDIJUD_KERNEL(noise_shares);
  KALDIJUD_KERNEL(noisy_covariances);
  KALDIJUD_KERNEL(whitened_gaussians);
  KALDIJUD_KERNEL(fit_entries);
  KALDIJUD_KERNEL(score_classes);
  KALDIJUD_KERNEL(stack_products);
  KALDIJUD_KERNEL(chosen_products);
  KALDIJUD_KERNEL(gram_matrix);
  KALDIJUD_KERNEL(group_sums);
  KALDIJUD_KERNEL(group_scatters);
  KALDIJUD_KERNEL(weighted_products);
});

}  // namespace kaldijud
