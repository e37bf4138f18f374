#!/usr/bin/env bash
# kaldijud's own noise estimation, with no option tuned.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

needs exp/{tri,sgmm2}/final.mdl
decode tri_vts exp/tri --method vts
decode tri_jud exp/tri --method jud
decode sgmm2_jud exp/sgmm2 --method jud
table defaults "kaldijud's defaults" tri_vts tri_jud sgmm2_jud
