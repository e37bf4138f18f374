#!/usr/bin/env bash
# JUD and VTS for a GMM: Tables 1, 2, 3 and 5 and Figures 2, 4 and 7 of Liao and Gales 2006, and
# Table 1 of their 2007 paper.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

# liao MODEL NAME [--name value]...: also adds the system to the next table.
liao() {
  decode "liao_$1_$2" "exp/$1" --paper liao2006 "${@:3}"
  systems+=("liao_$1_$2")
}

needs exp/{tri,tri_multi}/final.mdl
systems=()
for model in tri tri_multi; do
  decode ${model}_none exp/$model --method none
  systems+=("${model}_none")
  liao $model jud_vts_noise --jud-auxiliary vts
  liao $model jud
  liao $model vts --method vts
done
table joint "Compensation and noise estimation, as in Liao and Gales's Table 1" "${systems[@]}"

systems=()
for method in jud vts; do
  systems+=("liao_tri_$method")
  liao tri ${method}_second_iteration --method $method --realignments 1
  liao tri ${method}_second_hypothesis --method $method --passes 3
done
table joint_iterations "A second iteration of EM, as in Table 2" "${systems[@]}"

beside_kaldijud liao_figures.py exp/tri "$test_data/${test_sets##* }" "$results"

systems=(tri_multi_none liao_tri_multi_{jud,vts})
liao tri_multi jud256_vts_noise --num-classes 256 --jud-auxiliary vts
liao tri_multi jud256 --num-classes 256
table joint_classes "16 and 256 classes, as in Table 5" "${systems[@]}"

cmllr=(--method none --cmllr true --cmllr-classes 16 --cmllr-shape diagonal)
systems=(liao_tri_multi_{jud,vts})
liao tri_multi cmllr16 "${cmllr[@]}"
# From here on, each utterance is a speaker of its own.
for set in $test_sets; do
  alone=exp/utterances${subset:+_subset$subset}/$set
  mkdir -p "$alone"
  cp "$test_data/$set"/{feats.scp,text} "$alone"
  awk '{ print $1, $1 }' "$alone/feats.scp" | tee "$alone/utt2spk" >"$alone/spk2utt"
done
test_data=$(dirname "$alone")
liao tri_multi jud_one_utterance
liao tri_multi vts_one_utterance --method vts
liao tri_multi cmllr16_one_utterance "${cmllr[@]}"
table joint_amount "A speaker's utterances, and one alone, as in Table 3" "${systems[@]}"
