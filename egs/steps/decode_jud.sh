#!/usr/bin/env bash
# Usage: steps/decode_jud.sh [options] <graph-dir> <data-dir> <decode-dir>
#  e.g.: steps/decode_jud.sh --nj 8 exp/tri/graph data/test exp/tri/decode_test
#
# steps/decode.sh, decode_fmllr.sh or decode_sgmm2.sh with noise compensation. The model is in the
# directory above <decode-dir>. Writes lat.JOB.gz, the speakers' transforms trans.JOB and the noise
# estimates noise.JOB.ark, then scores.
#
# Takes the options of those steps, which are listed at the top of this file. Any other goes to
# `kaldijud compute-likes`, for example: --method jud --passes 3

# shellcheck disable=SC2034 # jud_common.sh reads some options by name.

nj=4
cmd=run.pl
stage=0 # 1 keeps the lattices; 5 does for a speaker-adapted GMM, and 7 for an SGMM
iter=
model=
alignment_model= # for a speaker with no transform yet; by default final.alimdl
adapt_model= # that the transforms are estimated with
final_model= # that makes the lattices
transform_dir= # with transforms to start from
fmllr_update_type=full # or none
max_fmllr_jobs=25 # at once, where --adapt-model and --final-model differ
acwt= # 0.083333 for a GMM, 0.1 for an SGMM
beam=13.0
lattice_beam=6.0
max_active=7000
max_mem=50000000
use_fmllr= # true or false: --cmllr
num_threads=1 # of Kaldi's part of each job
decode_extra_opts= # for latgen-faster-mapped, which then searches in kaldijud's place, far more slowly
skip_scoring=false
scoring_opts=
parallel_opts= # ignored, as in steps/decode.sh
jud_opts= # options for kaldijud, as --name=value, for a --config file

# Any other value draws a warning.
si_dir=
first_beam=10.0
first_max_active=2000
silence_weight=0.01
gselect=15
first_pass_gselect=3
vecs_beam=4.0
fmllr_iters=10
fmllr_min_count=1000

# shellcheck source=egs/steps/jud_common.sh
. "$(dirname "$0")/jud_common.sh"
parse_step_options "$@"
require_arguments 3
graph=${arguments[0]} data=${arguments[1]} dir=${arguments[2]}
model_dir=$(dirname "$dir")

require_integer stage num_threads max_active max_mem max_fmllr_jobs
warn_unless_default si_dir "" "the first pass must be compensated too"
warn_unless_default first_beam 10.0 "the early passes' beam follows --beam"
warn_unless_default first_max_active 2000 "the early passes take --max-active"
warn_unless_default silence_weight 0.01 "silence holds the noise, and is left out of the transform"
warn_unless_default gselect 15 "kaldijud selects 15 components for each frame"
[ "$first_pass_gselect" = "$gselect" ] ||
  warn_unless_default first_pass_gselect 3 "kaldijud selects 15 components in every pass"
warn_unless_default vecs_beam 4.0 "speaker vectors are estimated from the best path"
warn_unless_default fmllr_iters 10 "kaldijud's CMLLR has its own schedule"
warn_unless_default fmllr_min_count 1000 "kaldijud's CMLLR has its own rule for little speech"
if [ -n "$use_fmllr" ]; then
  [[ $use_fmllr =~ ^(true|false)$ ]] || die "--use-fmllr cannot be '$use_fmllr'. Give true or false."
  ! is_passed_on --cmllr || die "--use-fmllr and --cmllr are the same option. Give only one."
  passed_on+=("--cmllr=$use_fmllr")
fi
pass_on_update_type

if [ -z "$model" ]; then
  model=$model_dir/${iter:-final}.mdl
elif [ ! -f "$model_dir/final.mdl" ] && [ ! -f "$model_dir/cmvn_opts" ]; then
  model_dir=$(dirname "$model")
fi
[[ -z $alignment_model$adapt_model$final_model && ! -f $model_dir/final.alimdl ]] && is_sat=false || is_sat=true
adapt_model=${adapt_model:-$model} model=${final_model:-$model}
models=("$adapt_model" "$model" ${alignment_model:+"$alignment_model"})
# Kaldi only determinises kaldijud's lattices, unless there are options for its own decoder.
[ -z "$decode_extra_opts" ] && finisher=lattice-determinize-phone-pruned || finisher=latgen-faster-mapped
[ "$num_threads" -le 1 ] || finisher+=-parallel
require_files "${models[@]}" "$graph"/{HCLG.fst,words.txt} "$data"/{feats.scp,utt2spk,spk2utt}
require_tools kaldijud "$finisher"

# The last --stage that decodes, and that scores. One job does all the stages that decode.
if is_sgmm "$model"; then
  decoding_stage=6 scoring_stage=8 acwt=${acwt:-0.1}
elif $is_sat; then
  decoding_stage=4 scoring_stage=$stage acwt=${acwt:-0.083333}
else
  decoding_stage=0 scoring_stage=$stage acwt=${acwt:-0.083333}
fi
refuse_data_dir "$dir"

if [ "$stage" -le $decoding_stage ]; then
  [ ! -e "$dir/final.mdl" ] || die "$dir is a model's directory. Decode into one below it."
  pass_on_feature_config "$data"
  search_opts=("$(quoted "--acwt=$acwt")" "$(quoted "--beam=$beam")" "--max-active=$max_active")
  check_options compute-likes "${search_opts[@]}" "$(quoted "--lattice-beam=$lattice_beam")" "${passed_on[@]}"
  find_transforms "$nj"
  start_output "$dir" "${models[@]}" "${start_files[@]}" "$model_dir" "$graph"/{HCLG.fst,words.txt}
  split_by_speaker "$data" "$nj"
  speaker_options "$sdata"
  echo "$0: decoding $data"
  likes=(kaldijud compute-likes --graph="$graph" --model-dir="$model_dir" "${speaker_opts[@]}"
    "${search_opts[@]}")
  adapting=(--write-transforms="ark:$partial/trans.JOB" "${start_opts[@]}" "${passed_on[@]}"
    ${alignment_model:+"--alignment-model=$alignment_model"})
  last_opts=("${adapting[@]}")
  if [ ! "$adapt_model" -ef "$model" ]; then
    cmd="$cmd --max-jobs-run $max_fmllr_jobs" run_jobs "$nj" "$dir/log/fmllr.JOB.log" \
      "${likes[@]}" "${adapting[@]}" "$adapt_model" "scp:$sdata/JOB/feats.scp" ark:/dev/null
    echo "$0: adapted by $(say_models "$dir/log/fmllr.1.log")"
    # As in Kaldi, the final model need share only its tree with the others.
    last_opts=("${passed_on[@]}" --alignment-model="$model")
    [ ! -s "$partial/trans.1" ] || last_opts+=(--transforms="ark:$partial/trans.JOB" --cmllr=false)
  fi
  likes+=(--write-noise="ark:$partial/noise.JOB.ark" "${last_opts[@]}")
  finishing=(--acoustic-scale="$acwt" --max-mem="$max_mem")
  [ "$num_threads" -le 1 ] || finishing+=(--num-threads="$num_threads")
  if [ -z "$decode_extra_opts" ]; then
    lattices=("${likes[@]}" --lattice-beam="$lattice_beam" --write-lattices=ark:-
      "$model" "scp:$sdata/JOB/feats.scp" \|
      "$finisher" "${finishing[@]}" --beam="$lattice_beam" "$model")
  else
    # shellcheck disable=SC2206
    lattices=("${likes[@]}" "$model" "scp:$sdata/JOB/feats.scp" ark:- \|
      "$finisher" "${finishing[@]}" --beam="$beam" --max-active="$max_active"
      --lattice-beam="$lattice_beam" --allow-partial=true --word-symbol-table="$graph/words.txt"
      $decode_extra_opts "$model" "$graph/HCLG.fst")
  fi
  cmd="$cmd --num-threads $num_threads" run_jobs "$nj" "$dir/log/decode.JOB.log" \
    "${lattices[@]}" ark:- ark:- \| gzip -c \> "$partial/lat.JOB.gz"
  echo "$0: decoded by $(say_models "$dir/log/decode.1.log")"
  drop_empty "$partial"/trans.*
  echo "$nj" >"$partial/num_jobs"
  publish "${job_files[@]}" {lat,pre_lat}.'*.gz' text wer {wer,cer,score}_'*' scoring scoring_kaldi
else
  require_result "$dir" lat
fi

if [ "$stage" -le $((decoding_stage + 1)) ] && [ -f "$dir/../${iter:-final}.mdl" ]; then
  steps/diagnostic/analyze_lats.sh --cmd "$cmd" --iter "${iter:-final}" "$graph" "$dir"
fi

if [ "$stage" -le "$scoring_stage" ] && ! $skip_scoring; then
  [ -x local/score.sh ] || die "local/score.sh is not there to run. Give --skip-scoring true."
  # shellcheck disable=SC2086
  local/score.sh --cmd "$cmd" $scoring_opts "$data" "$graph" "$dir" ||
    die "scoring failed. The lattices are in $dir."
fi
