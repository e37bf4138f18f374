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

# shellcheck source=egs/steps/jud_alignment.sh
. "$(dirname "$0")/jud_alignment.sh"
read_alignment_arguments "$@"
warn_unless_default gselect 15 "kaldijud selects 15 components for each frame"
warn_unless_default use_gselect false "the components are selected anew for each utterance's noise"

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
start_alignment $is_adapted
if $use_graphs; then
  for job in $(seq "$nj"); do ln -s "$(realpath "$src/fsts.$job.gz")" "$partial/fsts.$job.gz" || exit 1; done
else
  # shellcheck disable=SC2119
  compile_graphs
fi
for pass in $(seq "$passes"); do
  # shellcheck disable=SC2086
  align_pass "$pass" $scale_opts --careful="$careful"
done
$is_adapted || is_sgmm "$src/final.mdl" || rm "$partial"/fsts.*.gz # as steps/align_si.sh keeps none
publish_alignment align

steps/diagnostic/analyze_alignments.sh --cmd "$cmd" "$lang" "$dir"
echo "$0: done aligning data."
