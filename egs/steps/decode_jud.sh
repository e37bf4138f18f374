#!/usr/bin/env bash
# Usage: steps/decode_jud.sh [options] <graph-dir> <data-dir> <decode-dir>
#  e.g.: steps/decode_jud.sh --nj 8 exp/tri/graph data/test exp/tri/decode_test
#
# steps/decode.sh with noise compensation, for a GMM or an SGMM. The model is in the directory
# above <decode-dir>. Writes lat.JOB.gz and the noise estimates noise.JOB.ark, then scores.
#
# Takes the options of steps/decode.sh, which are listed at the top of this file. Any other goes
# to `kaldijud compute-likes`, for example: --method jud --passes 3 --clean-gmm exp/clean.gmm

nj=4
cmd=run.pl
stage=0 # 1 keeps the lattices; 2 only scores
iter=
model=
acwt=0.083333
beam=13.0
lattice_beam=6.0
max_active=7000
num_threads=1 # of Kaldi's decoder
decode_extra_opts=
skip_scoring=false
scoring_opts=
transform_dir= # refused: the noise model describes features that are not transformed
# shellcheck disable=SC2034
parallel_opts= # ignored, as in steps/decode.sh
# shellcheck disable=SC2034
jud_opts= # options for kaldijud, as --name=value, for a --config file

# shellcheck source=egs/steps/jud_common.sh
. "$(dirname "$0")/jud_common.sh"
parse_step_options "$@"
require_arguments 3
graph=${arguments[0]} data=${arguments[1]} dir=${arguments[2]}
model_dir=$(dirname "$dir")

[ -z "$transform_dir" ] ||
  die "fMLLR transforms cannot be combined with a noise model. Adapt with --cmllr true instead."
if [ -z "$model" ]; then
  model=$model_dir/$iter.mdl
  [ -n "$iter" ] || model=$(unadapted_model "$model_dir")
elif [ ! -f "$model_dir/final.mdl" ] && [ ! -f "$model_dir/cmvn_opts" ]; then
  model_dir=$(dirname "$model")
fi
decoder=(latgen-faster-mapped)
[ "$num_threads" -le 1 ] || decoder=(latgen-faster-mapped-parallel "--num-threads=$num_threads")
require_files "$model" "$graph"/{HCLG.fst,words.txt} "$data"/{feats.scp,utt2spk,spk2utt}
require_tools kaldijud "${decoder[0]}"

if [ "$stage" -le 0 ]; then
  split_by_speaker "$data" "$nj"
  speaker_options "$data/split$nj"
  mkdir -p "$dir/log" || exit 1
  # Scoring reads lat.*.gz, so none may stay from a run with more jobs.
  rm -f "$dir"/lat.*.gz "$dir"/wer_*
  echo "$nj" >"$dir/num_jobs"
  echo "$0: decoding $data with $model"
  # shellcheck disable=SC2086
  cmd="$cmd --num-threads $num_threads" run_jobs "$nj" "$dir/log/decode.JOB.log" \
    kaldijud compute-likes --graph="$graph" --model-dir="$model_dir" "${speaker_opts[@]}" \
    --acwt="$acwt" --beam="$beam" --max-active="$max_active" \
    --write-noise="ark:$dir/noise.JOB.ark" "${passed_on[@]}" \
    "$model" "scp:$data/split$nj/JOB/feats.scp" ark:- \| \
    "${decoder[@]}" --acoustic-scale="$acwt" --beam="$beam" --max-active="$max_active" \
    --lattice-beam="$lattice_beam" --allow-partial=true --word-symbol-table="$graph/words.txt" \
    $decode_extra_opts "$model" "$graph/HCLG.fst" ark:- ark:- \| \
    gzip -c \> "$dir/lat.JOB.gz.partial"
  publish "$nj" "$dir/lat.JOB.gz"
fi

if [ "$stage" -le 1 ] && [ -f "$dir/../${iter:-final}.mdl" ]; then
  steps/diagnostic/analyze_lats.sh --cmd "$cmd" --iter "${iter:-final}" "$graph" "$dir"
fi

if ! $skip_scoring; then
  [ -x local/score.sh ] || die "local/score.sh is not there to run. Give --skip-scoring true."
  # shellcheck disable=SC2086
  local/score.sh --cmd "$cmd" $scoring_opts "$data" "$graph" "$dir" ||
    die "scoring failed. The lattices are in $dir."
fi
