#!/usr/bin/env bash
# kaldijud's own noise estimation, with no option tuned.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

needs exp/{tri,sgmm2}/final.mdl
decode tri_vts exp/tri --method vts
decode tri_jud exp/tri --method jud
decode tri_default exp/tri
decode sgmm2_jud exp/sgmm2 --method jud
decode sgmm2_default exp/sgmm2
table defaults "kaldijud's defaults" tri_{vts,jud,default} sgmm2_{jud,default}
