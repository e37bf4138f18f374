#!/usr/bin/env bash
# The sweep of the phase factor: Lu et al.'s Figure 1 and Tables IV and V.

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
