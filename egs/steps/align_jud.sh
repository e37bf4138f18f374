#!/usr/bin/env bash
# Usage: steps/align_jud.sh [options] <data-dir> <lang-dir> <src-dir> <align-dir>
#  e.g.: steps/align_jud.sh --nj 8 data/train_noisy data/lang exp/tri exp/tri_ali_noisy
#
# steps/align_si.sh, align_fmllr.sh or align_sgmm2.sh with noise compensation. Writes ali.JOB.gz,
# the noise estimates noise.JOB.ark and, for a speaker-adapted model, the transforms trans.JOB. Each
# pass after the first estimates those from the last alignment.
#
# Takes --passes and the options of those steps, which are listed at the top of this file. Any other
# goes to `kaldijud compute-likes`, for example: --method jud

# shellcheck disable=SC2034 # jud_common.sh reads some options by name.

nj=4
cmd=run.pl
passes=2
stage=0 # 4 keeps the alignments of a GMM, and 6 those of an SGMM
use_graphs=false # take fsts.JOB.gz from <src-dir>
scale_opts="--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1"
beam=10
retry_beam=40
careful=false
boost_silence=1.0 # for a GMM
transform_dir= # with transforms to start from
fmllr_update_type= # full or none; either writes trans.JOB for any model
jud_opts= # options for kaldijud, as --name=value, for a --config file

# Any other value draws a warning.
gselect=15
use_gselect=false

# shellcheck source=egs/steps/jud_common.sh
. "$(dirname "$0")/jud_common.sh"
parse_step_options "$@"
require_arguments 4
data=${arguments[0]} lang=${arguments[1]} src=${arguments[2]} dir=${arguments[3]}

[[ $passes =~ ^[1-9][0-9]*$ ]] || die "--passes cannot be $passes. Give a whole number from 1."
require_integer stage
warn_unless_default gselect 15 "kaldijud selects 15 components for each frame"
warn_unless_default use_gselect false "the components are selected anew for each utterance's noise"
pass_on_update_type
require_files "$data"/{feats.scp,text,utt2spk,spk2utt} "$lang"/{L.fst,oov.int} "$src"/{tree,final.mdl}
require_tools kaldijud align-compiled-mapped
utils/lang/check_phones_compatible.sh "$lang/phones.txt" "$src/phones.txt" || exit 1
refuse_data_dir "$dir"

# Kaldi's training steps apply any trans.JOB that they find, so a plain model's are not written.
is_adapted=false
[[ -z $transform_dir$fmllr_update_type && " ${passed_on[*]} " != *" --cmllr=true "* ]] || is_adapted=true
if is_sgmm "$src/final.mdl"; then
  aligning_stage=5
  [ ! -f "$src/final.mat" ] || is_adapted=true
else
  aligning_stage=3
  [ ! -f "$src/final.alimdl" ] || is_adapted=true
fi

# One job does all the stages that align.
if [ "$stage" -gt $aligning_stage ]; then
  require_result "$dir" ali
  steps/diagnostic/analyze_alignments.sh --cmd "$cmd" "$lang" "$dir"
  exit 0
fi

if $use_graphs; then
  require_files "$src"/{fsts.1.gz,num_jobs}
  [ "$nj" = "$(cat "$src/num_jobs")" ] || die "--use-graphs needs --nj $(cat "$src/num_jobs")."
fi
model=$src/final.mdl model_opts=()
if ! [[ $boost_silence =~ ^1(\.0*)?$ ]]; then
  ! is_sgmm "$model" || die "--boost-silence needs a GMM. Leave it out."
  boost="gmm-boost-silence --boost=$boost_silence $(cat "$lang/phones/optional_silence.csl")"
  model="$boost $model - |"
  [ ! -f "$src/final.alimdl" ] || model_opts=("$(quoted "--alignment-model=$boost $src/final.alimdl - |")")
fi
pass_on_feature_config "$data"
check_options compute-likes "${passed_on[@]}"
find_transforms "$nj"

start_output "$dir" "$src" "$lang" "$src/final.mdl" "${model_files[@]/#/$src/}" "$src/fsts.1.gz" \
  "${start_files[@]}"
split_by_speaker "$data" "$nj"
speaker_options "$sdata"
if $use_graphs; then
  for job in $(seq "$nj"); do ln -s "$(realpath "$src/fsts.$job.gz")" "$partial/fsts.$job.gz" || exit 1; done
else
  run_jobs "$nj" "$dir/log/compile_graphs.JOB.log" \
    utils/sym2int.pl --map-oov "$(cat "$lang/oov.int")" -f 2- "$lang/words.txt" "$sdata/JOB/text" \| \
    compile-train-graphs --read-disambig-syms="$lang/phones/disambig.int" \
    "$src/tree" "$src/final.mdl" "$lang/L.fst" ark:- ark:- \| gzip -c \> "$partial/fsts.JOB.gz"
fi

outputs=(--write-noise="ark:$partial/noise.JOB.ark")
! $is_adapted || outputs+=(--write-transforms="ark:$partial/trans.JOB")
! is_sgmm "$src/final.mdl" || outputs+=(--write-spk-vecs="ark:$partial/vecs.JOB")

# The first pass has no alignment for the options that need one.
supervision=()
! is_passed_on --noise-estimation || supervision+=(--passes=1)
[ "$passes" -eq 1 ] || supervision+=(--cmllr=false)
for pass in $(seq "$passes"); do
  echo "$0: aligning $data, pass $pass"
  log=$dir/log/align_pass$pass.JOB.log
  [ "$pass" -lt "$passes" ] || log=$dir/log/align.JOB.log
  # shellcheck disable=SC2086
  run_jobs "$nj" "$log" \
    kaldijud compute-likes --model-dir="$src" "${model_opts[@]}" "${speaker_opts[@]}" \
    "${outputs[@]}" "${start_opts[@]}" "${passed_on[@]}" "${supervision[@]}" \
    "$model" "scp:$sdata/JOB/feats.scp" ark:- \| \
    align-compiled-mapped $scale_opts --beam="$beam" --retry-beam="$retry_beam" \
    --careful="$careful" "$src/final.mdl" "ark,s,cs:gunzip -c $partial/fsts.JOB.gz |" ark:- ark:- \| \
    gzip -c \> "$partial/next.JOB" '&&' mv "$partial/next.JOB" "$partial/ali.JOB.gz"
  supervision=("--alignments=ark:$partial/ali.JOB.gz")
done

echo "$0: aligned by $(say_models "$dir/log/align.1.log")"
drop_empty "$partial"/{trans,vecs}.*
$is_adapted || is_sgmm "$src/final.mdl" || rm "$partial"/fsts.*.gz # as steps/align_si.sh keeps none
echo "$nj" >"$partial/num_jobs"
copy_present "$src" "$partial" final.mdl "${model_files[@]}"
copy_present "$lang" "$partial" phones.txt
publish "${model_files[@]}" "${job_files[@]}" ctm

steps/diagnostic/analyze_alignments.sh --cmd "$cmd" "$lang" "$dir"
echo "$0: done aligning data."
