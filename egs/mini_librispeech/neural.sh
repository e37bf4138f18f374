#!/usr/bin/env bash
# A small TDNN that was trained on clean speech, on the audio as it is and after `kaldijud denoise`.
# shellcheck disable=SC2086,SC2154

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/../shared/common.sh"
# shellcheck source=egs/shared/kaldi_training.sh
. "$(dirname "$0")/../shared/kaldi_training.sh"

[ -f exp/tri_sat/done ] || die "exp has no models. Run the train stage."
has_kaldi nnet3-train || die "the neural stage needs Kaldi's nnet3 tools. Give its root with --kaldi."
[ -f conf/mfcc_hires.conf ] || printf '%s\n' --use-energy=false --snip-edges=false --dither=0 \
  --num-mel-bins=40 --num-ceps=40 --high-freq=-400 >conf/mfcc_hires.conf

# make_hires FROM TO: a copy of the audio, with the TDNN's features.
make_hires() {
  [ "$2/feats.scp" -nt "$1/wav.scp" ] ||
    job "$2/log/features.log" kaldijud corrupt --mfcc-config=conf/mfcc_hires.conf --nj="$nj" "$1" "$2"
}

train_tdnn() {
  local dir=exp/tdnn ali=exp/tri_sat_ali
  step steps/align_fmllr.sh --nj "$(jobs_for data/train)" data/train data/lang exp/tri_sat $ali
  make_hires data/train data/hires/train
  mkdir -p $dir/configs
  cat >$dir/configs/network.xconfig <<END
input name=input dim=40
relu-batchnorm-layer name=tdnn1 dim=256 input=Append(-2,-1,0,1,2)
relu-batchnorm-layer name=tdnn2 dim=256 input=Append(-1,2)
relu-batchnorm-layer name=tdnn3 dim=256 input=Append(-3,3)
relu-batchnorm-layer name=tdnn4 dim=256 input=Append(-7,2)
output-layer name=output dim=$(tree-info $ali/tree | awk '/num-pdfs/ { print $2 }') max-change=1.5
END
  python3 steps/nnet3/xconfig_to_configs.py --xconfig-file $dir/configs/network.xconfig \
    --config-dir $dir/configs &&
    python3 steps/nnet3/train_dnn.py --cmd "$cmd" --use-gpu no --feat.cmvn-opts=--norm-means=true \
      --trainer.num-epochs "$tdnn_epochs" --trainer.samples-per-iter 200000 \
      --trainer.optimization.num-jobs-initial 1 --trainer.optimization.num-jobs-final 1 \
      --trainer.optimization.initial-effective-lrate 0.002 \
      --trainer.optimization.final-effective-lrate 0.0002 --cleanup.remove-egs true \
      --egs.opts "--nj $(jobs_for data/train) --num-utts-subset $(($(wc -l <data/train/utt2spk) / 20 + 1))" \
      --feat-dir data/hires/train --ali-dir $ali --lang data/lang --dir $dir &&
    ln -sfn ../tri_sat/graph $dir/graph && touch $dir/done
}

# Kaldi's step finds the model above the directory that it decodes into.
decode_tdnn() {
  local model_dir=$1 data=$2 dir=$3 own=$1/decode acwt=0.125
  rm -rf "$own"
  mkdir -p "$dir/log"
  steps/nnet3/decode.sh --nj "$(jobs_for "$data")" --cmd "$cmd" --acwt $acwt --beam "$beam" \
    --skip-scoring true --skip-diagnostics true "$model_dir/graph" "$data" "$own" &>"$dir/log/steps.log" ||
    die "steps/nnet3/decode.sh failed. See $dir/log/steps.log."
  _score_lattices "$model_dir" "$data" "$dir" "$own"
}

mkdir -p exp/tdnn/log
[ -f exp/tdnn/done ] || { say "training exp/tdnn" && train_tdnn &>exp/tdnn/log/steps.log; } ||
  die "the TDNN could not be trained. See $PWD/exp/tdnn/log/steps.log."

for set in $test_sets; do
  audio=$test_data/$set denoised=$test_data/denoised/$set
  [ -f "$audio/wav.scp" ] || utils/filter_scp.pl "$audio/utt2spk" "data/$set/wav.scp" >"$audio/wav.scp"
  [ "$denoised/wav.scp" -nt exp/tri_sat/final.mdl ] ||
    steps/denoise_data.sh --nj "$(jobs_for "$audio")" --cmd "$cmd" --acwt "$acwt" --beam "$beam" \
      exp/tri_sat/graph "$audio" "$denoised"
  make_hires "$audio" "$test_data/hires/$set"
  make_hires "$denoised" "$test_data/denoised/hires/$set"
done
test_data=$test_data/hires _decode_each decode_tdnn tdnn_kaldi exp/tdnn
test_data=$test_data/denoised/hires _decode_each decode_tdnn tdnn_denoised exp/tdnn
table neural "A TDNN, on the audio as it is and denoised" tdnn_{kaldi,denoised}
