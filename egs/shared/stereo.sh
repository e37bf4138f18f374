#!/usr/bin/env bash
# Liao and Gales's two references, which need the training speech both clean and noisy: JUD
# transforms from stereo data, and single-pass retraining.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

needs exp/tri/{final.mdl,graph} exp/tri_ali/ali.1.gz data/train_{clean,multi}/feats.scp
for method in jud spr; do
  dir=exp/tri_stereo_$method
  job $dir/log/train.log kaldijud train-stereo --method=$method \
    data/train_clean data/train_multi exp/tri_ali exp/tri $dir
  ln -sfn ../tri/graph $dir/graph
  decode tri_stereo_$method $dir --method none
done
decode tri_none exp/tri --method none
decode tri_jud exp/tri --method jud
table stereo "References from stereo data, beside JUD with estimated noise" \
  tri_none tri_stereo_jud tri_stereo_spr tri_jud
