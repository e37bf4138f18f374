#!/usr/bin/env bash
# The UBM with and without speech and silence apart: Lu et al.'s Tables VI and VII.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

needs exp/{sgmm2,sgmm2_pooled}/final.mdl exp/ubm/confusion.txt
systems=()
for model in sgmm2_pooled sgmm2; do
  for alpha in $alphas; do
    decode_as_paper $model jud "$alpha" supervised 3
    systems+=("${model}_jud_a${alpha}_supervised3")
  done
done
table speech_silence "One UBM for all frames (pooled), and speech and silence apart" "${systems[@]}"
tee -a "$results/speech_silence.txt" <exp/ubm/confusion.txt
