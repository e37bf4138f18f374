#!/usr/bin/env bash
# Trains Lu et al.'s systems, and Kaldi's usual ones, with Kaldi's own steps. A model that is there already is kept.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"
# shellcheck source=egs/shared/kaldi_training.sh
. "$(dirname "$0")/kaldi_training.sh"

if [ -L prepared ]; then
  say "skipped, as the prepared directory has the models"
  exit 0
fi
has_kaldi || die "training needs Kaldi. Give its root with --kaldi."

# The mismatch function describes cepstra as they are, so the paper's systems have no CMVN.
no_cmvn=(--cmvn-opts "--norm-means=false --norm-vars=false")
# The paper's SGMM has no speaker subspace, and its states share no substates.
plain_sgmm=(--spk-dim 0 --spk-dep-weights false --leaves-per-group 1 --self-weight 1.0)

# train_gmm DATA SUFFIX
# shellcheck disable=SC2086
train_gmm() {
  local data=$1 mono=exp/mono$2 tri=exp/tri$2
  step steps/train_mono.sh --nj "$(jobs_for "$data")" --boost-silence 1.25 "${no_cmvn[@]}" $gmm_opts \
    "$data" data/lang "$mono"
  align "$data" "$mono"
  step steps/train_deltas.sh "${no_cmvn[@]}" $gmm_opts "$gmm_states" "$gmm_gaussians" \
    "$data" data/lang "${mono}_ali" "$tri"
  align "$data" "$tri"
  make_graph "$tri"
}

# train_sgmm DATA ALIGNMENTS UBM SGMM
train_sgmm() {
  # shellcheck disable=SC2086
  step steps/train_sgmm2.sh "${plain_sgmm[@]}" $sgmm_opts "$sgmm_states" "$sgmm_substates" \
    "$1" data/lang "$2" "$3/final.ubm" "$4"
  make_graph "$4"
}

for condition in clean multi; do
  data=data/train_$condition suffix=_$condition suffix=${suffix%_clean}
  train_gmm "$data" "$suffix"
  step steps/train_ubm_speech_silence.sh "$ubm_speech" "$ubm_silence" \
    "$data" data/lang "exp/tri${suffix}_ali" "exp/ubm$suffix"
  train_sgmm "$data" "exp/tri${suffix}_ali" "exp/ubm$suffix" "exp/sgmm2$suffix"
done
ln -sfn sgmm2 exp/sgmm2_ali # Training leaves its last alignments beside the model.

step steps/train_ubm.sh $((ubm_speech + ubm_silence)) data/train_clean data/lang exp/tri_ali exp/ubm_pooled
train_sgmm data/train_clean exp/tri_ali exp/ubm_pooled exp/sgmm2_pooled

train_sat data/train_clean ""
train_sat data/train_multi _multi
make_graph exp/tri_lda
