# shellcheck shell=bash
# What the train stages share. Source it after common.sh.
# shellcheck disable=SC2154

# step SCRIPT ARGUMENT... DIR: runs it once. Kaldi's steps write final.mdl before they finish.
step() {
  local script=$1 output=${*: -1}
  shift
  [ ! -f "$output/done" ] || return 0
  "$script" --cmd "$cmd" "$@" || die "$script failed. See $output/log."
  touch "$output/done"
}

align() {
  step steps/align_si.sh --nj "$(jobs_for "$1")" "$1" data/lang "$2" "$2_ali"
}

make_graph() {
  [ "$1/graph/HCLG.fst" -nt "$1/final.mdl" ] ||
    job "$1/log/mkgraph.log" utils/mkgraph.sh data/lang_test "$1" "$1/graph"
}

# train_sat DATA SUFFIX: exp/tri_ldaSUFFIX and exp/tri_satSUFFIX, from exp/triSUFFIX's alignments.
# shellcheck disable=SC2086
train_sat() {
  local data=$1 lda=exp/tri_lda$2 sat=exp/tri_sat$2 sizes=("$gmm_states" "$gmm_gaussians")
  step steps/train_lda_mllt.sh --splice-opts "--left-context=3 --right-context=3" $gmm_opts \
    "${sizes[@]}" "$data" data/lang "exp/tri$2_ali" "$lda"
  align "$data" "$lda"
  step steps/train_sat.sh $gmm_opts "${sizes[@]}" "$data" data/lang "${lda}_ali" "$sat"
  make_graph "$sat"
}
