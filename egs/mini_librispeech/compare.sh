#!/usr/bin/env bash
# Each model as Kaldi decodes it, and with kaldijud's default.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/../shared/common.sh"

[[ -f exp/tri/done && -f exp/tri_sat/done ]] || die "exp has no models. Run the train stage."
decode tri_none exp/tri --method none
decode tri_default exp/tri
decode_fmllr tri_sat_kaldi exp/tri_sat
decode tri_sat_default exp/tri_sat
table compare "Uncompensated, and with kaldijud" tri_{none,default} tri_sat_{kaldi,default}
