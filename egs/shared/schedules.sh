#!/usr/bin/env bash
# The three schedules of noise estimation: Lu et al.'s Table VIII, which starts at alpha 1.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

needs exp/sgmm2/final.mdl
systems=()
for schedule in ubm:1 supervised:3 hybrid:2; do
  for alpha in $(tr ' ' '\n' <<<"$alphas" | awk '$1 >= 1'); do
    decode_as_paper sgmm2 jud "$alpha" "${schedule%:*}" "${schedule#*:}"
    systems+=("sgmm2_jud_a${alpha}_${schedule/:/}")
  done
done
[ ${#systems[@]} -gt 0 ] || die "--alphas has none from 1 up. Add one, such as 2.5."
table schedules "Noise from the UBM (1 pass), from hypotheses (3) and from both (2)" "${systems[@]}"
