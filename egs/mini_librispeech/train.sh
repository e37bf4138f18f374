#!/usr/bin/env bash
# Trains exp/tri and exp/tri_sat on the clean speech, with Kaldi's own steps and defaults.
# shellcheck disable=SC2086

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/../shared/common.sh"
# shellcheck source=egs/shared/kaldi_training.sh
. "$(dirname "$0")/../shared/kaldi_training.sh"

has_kaldi || die "training needs Kaldi. Give its root with --kaldi."
[ -f data/train/feats.scp ] || die "$PWD/data/train has no feats.scp. Run the data stage."

# A flat start does best on short utterances.
count=$(wc -l <data/train/feats.scp)
[ -f exp/mono/done ] || utils/subset_data_dir.sh --shortest data/train $(((count + 1) / 2)) data/train_short
step steps/train_mono.sh --nj "$(jobs_for data/train_short)" --boost-silence 1.25 $gmm_opts \
  data/train_short data/lang exp/mono
align data/train exp/mono
step steps/train_deltas.sh $gmm_opts "$gmm_states" "$gmm_gaussians" data/train data/lang exp/mono_ali exp/tri
align data/train exp/tri
make_graph exp/tri
train_sat data/train ""
