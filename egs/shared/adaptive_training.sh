#!/usr/bin/env bash
# Joint adaptive training beside compensated clean and multi-condition models (Liao and Gales).

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

needs exp/{tri,tri_multi}/final.mdl exp/tri_multi_ali/ali.1.gz data/train_multi/feats.scp

# adapt SOURCE DIR [--name value]...: trains on the multi-condition data. Where there is a Kaldi, it also realigns.
adapt() {
  say "training $2"
  mkdir -p "$2"
  if has_kaldi align-compiled-mapped && [ -f data/lang/L.fst ]; then
    steps/train_jat.sh --nj "$(jobs_for data/train_multi)" --cmd "$cmd" "${@:3}" \
      data/train_multi data/lang "$1_ali" "$1" "$2" &>"$2/steps.log" ||
      die "steps/train_jat.sh failed. See $2/steps.log."
  else
    job "$2/log/train_jat.log" kaldijud train-jat --nj="$nj" "${@:3}" data/train_multi "$1_ali" "$1" "$2"
  fi
  ln -sfn "../../$1/graph" "$2/graph"
}

adapt exp/tri_multi exp/tri_jat_paper --paper liao2007
decode tri_multi_none exp/tri_multi --method none
decode liao_tri_multi_cmllr exp/tri_multi --paper liao2006 --method none --cmllr true
systems=(tri_multi_none liao_tri_multi_cmllr)
for model in tri_multi tri_jat_paper; do
  decode liao_${model}_jud exp/$model --paper liao2006
  decode liao_${model}_jud_cmllr exp/$model --paper liao2006 --cmllr true
  systems+=("liao_${model}_jud"{,_cmllr})
done
table adaptive_training_paper "Adaptive training, as in Liao and Gales's Table 4" "${systems[@]}"

adapt exp/tri_multi exp/tri_jat
systems=()
for model in tri tri_multi tri_jat; do
  decode "${model}_vts" "exp/$model" --method vts
  systems+=("${model}_vts")
done
decode tri_jat_vts_cmllr exp/tri_jat --method vts --cmllr true
systems+=(tri_jat_vts_cmllr)

# The two training sets are frame-parallel, so the clean alignments fit the noisy data.
if [ -f exp/sgmm2_ali/ali.1.gz ]; then
  adapt exp/sgmm2 exp/sgmm2_jat
  for model in sgmm2 sgmm2_jat; do
    decode "${model}_jud" "exp/$model" --method jud
    systems+=("${model}_jud")
  done
fi
table adaptive_training "Clean, multi-condition and adaptive training, as kaldijud does them" "${systems[@]}"
