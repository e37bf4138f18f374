#!/usr/bin/env bash
# The sweep of the phase factor: Lu et al.'s Figures 1 and 2, and Tables IV and V.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

needs exp/{tri,sgmm2}/final.mdl
for pair in tri:vts tri:jud sgmm2:jud; do
  model=${pair%:*} method=${pair#*:} systems=()
  for alpha in $alphas; do
    decode_as_paper "$model" "$method" "$alpha" supervised 3
    systems+=("${model}_${method}_a${alpha}_supervised3")
  done
  table "phase_factor_${model}_$method" "The phase factor: $method with exp/$model" "${systems[@]}"
done

{
  echo "The average trace of the SGMM's covariances with JUD's bias, as in Figure 2"
  for alpha in $alphas; do
    tables=()
    for set in $test_sets; do tables+=("$decodes/sgmm2_jud_a${alpha}_supervised3/$set"/noise*.ark); done
    trace=$(beside_kaldijud covariance_trace.py exp/sgmm2 "${tables[@]}")
    printf 'alpha %4s  %s\n' "$alpha" "$trace"
  done
} | tee "$results/phase_factor_trace.txt"
