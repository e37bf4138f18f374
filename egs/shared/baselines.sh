#!/usr/bin/env bash
# No compensation: the first two rows of Lu et al.'s Tables II and III.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

systems=()
for model in tri tri_multi sgmm2 sgmm2_multi; do
  [ -f exp/$model/final.mdl ] || continue
  decode ${model}_none exp/$model --method none
  systems+=("${model}_none")
done
[ ${#systems[@]} -gt 0 ] || die "exp has no models. Run the train stage."
table baselines "No compensation: clean and multi-condition models" "${systems[@]}"
