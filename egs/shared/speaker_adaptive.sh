#!/usr/bin/env bash
# kaldijud's default on a clean speaker-adapted model, beside Kaldi's multi-condition baseline.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

needs exp/tri_sat/final.{mdl,alimdl}
systems=()
for model in tri_sat tri_sat_multi; do
  [ -f exp/$model/final.alimdl ] || continue
  if has_kaldi gmm-est-fmllr; then
    decode_fmllr ${model}_kaldi exp/$model
    systems+=("${model}_kaldi")
  fi
  decode ${model}_default exp/$model
  systems+=("${model}_default")
done
table speaker_adaptive "Speaker-adapted models: steps/decode_fmllr.sh, and kaldijud" "${systems[@]}"
