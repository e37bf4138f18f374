#!/usr/bin/env bash
# Each decoding pass with no phase term: Lu et al.'s Tables II and III.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

needs exp/{tri,sgmm2}/final.mdl
for passes in 1 2 3; do
  decode_as_paper tri vts 0 supervised $passes
  decode_as_paper tri jud 0 supervised $passes
  decode_as_paper sgmm2 jud 0 supervised $passes
done
table passes "After 1, 2 and 3 passes, with alpha 0" {tri_vts,tri_jud,sgmm2_jud}_a0_supervised{1,2,3}
