#!/usr/bin/env bash
# Usage: steps/align_jud.sh [options] <data-dir> <lang-dir> <src-dir> <align-dir>
#  e.g.: steps/align_jud.sh --nj 8 data/train_noisy data/lang exp/tri exp/tri_ali_noisy
#
# steps/align_si.sh with noise compensation, for a GMM or an SGMM. Writes ali.JOB.gz and the noise
# estimates noise.JOB.ark. Each pass after the first estimates the noise from the last alignment.
#
# Takes --passes and the options of steps/align_si.sh and steps/align_sgmm2.sh, which are listed at
# the top of this file. Any other goes to `kaldijud compute-likes`, for example: --method jud

# shellcheck disable=SC2034 # jud_common.sh reads some options by name.

nj=4
cmd=run.pl
passes=2
stage=0 # for an SGMM: 6 keeps the alignments
use_graphs=false # take fsts.JOB.gz from <src-dir>
scale_opts="--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1"
beam=10
retry_beam=40
careful=false
boost_silence=1.0 # for a GMM
jud_opts= # options for kaldijud, as --name=value, for a --config file

# Refused with any other value.
transform_dir=
gselect=15
use_gselect=false

# shellcheck source=egs/steps/jud_common.sh
. "$(dirname "$0")/jud_common.sh"
parse_step_options "$@"
require_arguments 4
data=${arguments[0]} lang=${arguments[1]} src=${arguments[2]} dir=${arguments[3]}

[[ $passes =~ ^[1-9][0-9]*$ ]] || die "--passes cannot be $passes. Give a whole number from 1."
require_integer stage
check_transforms_and_selection
require_default use_gselect false "the components are selected anew for each utterance's noise"
require_files "$data"/{feats.scp,text,utt2spk,spk2utt} "$lang"/{L.fst,oov.int} "$src"/{tree,final.mdl}
require_tools kaldijud align-compiled-mapped
is_sgmm "$src/final.mdl" || require_default stage 0 "steps/align_si.sh has no stages"
utils/lang/check_phones_compatible.sh "$lang/phones.txt" "$src/phones.txt" || exit 1
refuse_data_dir "$dir"

# One job does all of steps/align_sgmm2.sh's stages 0 to 5.
if [ "$stage" -gt 5 ]; then
  require_result "$dir" ali
  steps/diagnostic/analyze_alignments.sh --cmd "$cmd" "$lang" "$dir"
  exit 0
fi

if $use_graphs; then
  require_files "$src"/{fsts.1.gz,num_jobs}
  [ "$nj" = "$(cat "$src/num_jobs")" ] || die "--use-graphs needs --nj $(cat "$src/num_jobs")."
fi
model=$(unadapted_model "$src")
if ! [[ $boost_silence =~ ^1(\.0*)?$ ]]; then
  ! is_sgmm "$model" || die "--boost-silence needs a GMM. Leave it out."
  model="gmm-boost-silence --boost=$boost_silence $(cat "$lang/phones/optional_silence.csl") $model - |"
fi
pass_on_feature_config "$data"
check_options compute-likes "${passed_on[@]}"

start_output "$dir" "$src" "$lang" "$src/final.mdl" "${model_files[@]/#/$src/}" "$src/fsts.1.gz"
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

# The first pass has no alignment to estimate the noise or a speaker's transform from.
supervision=(--passes=1)
[ "$passes" -eq 1 ] || supervision+=(--cmllr=false)
for pass in $(seq "$passes"); do
  echo "$0: aligning $data with $src, pass $pass"
  log=$dir/log/align_pass$pass.JOB.log
  [ "$pass" -lt "$passes" ] || log=$dir/log/align.JOB.log
  # shellcheck disable=SC2086
  run_jobs "$nj" "$log" \
    kaldijud compute-likes --model-dir="$src" "${speaker_opts[@]}" \
    --write-noise="ark:$partial/noise.JOB.ark" "${passed_on[@]}" "${supervision[@]}" \
    "$model" "scp:$sdata/JOB/feats.scp" ark:- \| \
    align-compiled-mapped $scale_opts --beam="$beam" --retry-beam="$retry_beam" \
    --careful="$careful" "$src/final.mdl" "ark,s,cs:gunzip -c $partial/fsts.JOB.gz |" ark:- ark:- \| \
    gzip -c \> "$partial/next.JOB" '&&' mv "$partial/next.JOB" "$partial/ali.JOB.gz"
  supervision=("--alignments=ark:$partial/ali.JOB.gz")
done

is_sgmm "$src/final.mdl" || rm "$partial"/fsts.*.gz # Only steps/align_sgmm2.sh keeps them.
echo "$nj" >"$partial/num_jobs"
copy_present "$src" "$partial" final.mdl "${model_files[@]}"
copy_present "$lang" "$partial" phones.txt
publish "${model_files[@]}" "${job_files[@]}" ctm

steps/diagnostic/analyze_alignments.sh --cmd "$cmd" "$lang" "$dir"
echo "$0: done aligning data."
