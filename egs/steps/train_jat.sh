#!/usr/bin/env bash
# Usage: steps/train_jat.sh [options] <data-dir> <lang-dir> <ali-dir> <src-dir> <exp-dir>
#  e.g.: steps/train_jat.sh data/train_multi data/lang exp/tri_multi_ali exp/tri_multi exp/tri_jat
#
# Joint adaptive training of the GMM or SGMM in <src-dir>, whose graph still fits the result.
# A GMM with final.mat or final.alimdl gives a speaker-adapted model, with a new final.alimdl.
# Realigns with steps/align_jud.sh. Run the same command again to resume a stopped run.
#
# Takes --nj, --cmd, --iterations, --realign-iters and --align-opts.
# Any other option is one of `kaldijud train-jat`, for example: --method jud --noise-per speaker

nj=4
cmd=run.pl
iterations=         # 4; 16 with --paper
realign_iters="2 5" # realign after these updates
align_opts=         # for steps/align_jud.sh, such as "--beam 20"
# shellcheck disable=SC2034
jud_opts= # options for kaldijud, as --name=value, for a --config file

# shellcheck source=egs/steps/jud_common.sh
. "$(dirname "$0")/jud_common.sh"
parse_step_options "$@"
require_arguments 5
data=${arguments[0]} lang=${arguments[1]} ali=${arguments[2]} src=${arguments[3]} dir=${arguments[4]}
work=$dir/iterations

! is_passed_on --paper || iterations=${iterations:-16}
iterations=${iterations:-4}
[[ $iterations =~ ^[1-9][0-9]*$ ]] || die "--iterations cannot be $iterations. Give a whole number from 1."
[[ "$realign_iters " =~ ^\ *([1-9][0-9]*\ +)*$ ]] ||
  die "--realign-iters cannot be '$realign_iters'. Give whole numbers from 1."
require_files "$data"/{feats.scp,utt2spk,spk2utt} "$ali/ali.1.gz" "$src/final.mdl"
[ -z "$realign_iters" ] || require_files "$data/text" "$lang/L.fst" "$src/tree"
require_tools kaldijud
refuse_data_dir "$dir"
inputs=("$lang" "$ali" "$src" "$ali"/ali.*.gz "$src/final.mdl" "${model_files[@]/#/$src/}")
for own in "$work"{,/ali,/aligner}; do
  protect "$own" "${inputs[@]}"
  protect_tables "$own"
done

pass_on_feature_config "$data"
accumulate_opts=() update_opts=() scoring_opts=()
for word in "${passed_on[@]}"; do
  case $word in
    --learning-rate=* | --prior-frames=* | --variance-floor=*) update_opts+=("$word") ;;
    --paper=* | --model-updates=*) update_opts+=("$word") accumulate_opts+=("$word") ;;
    *) accumulate_opts+=("$word") ;;
  esac
  case $word in
    --paper=* | --method=* | --num-classes=* | --mfcc-config=* | --spk-vecs=*) eval "scoring_opts+=(${word/=/ })" ;;
  esac
done
check_options jat-accumulate "${accumulate_opts[@]}"
check_options jat-update "${update_opts[@]}"

# copy_model ITERATION DIR: that model, and what stays true of it. The source's final.alimdl does
# not, and JUD's classes are those that training used.
copy_model() {
  mkdir -p "$2" && cp -f "$work/$1.mdl" "$2/final.mdl" || exit 1
  copy_present "$src" "$2" "${model_files[@]}"
  rm -f "$2"/{final.alimdl,jud_classes}
  [ ! -f "$work/$1.alimdl" ] || cp "$work/$1.alimdl" "$2/final.alimdl" || exit 1
  [ ! -f "$work/jud_classes.1" ] || cp "$work/jud_classes.1" "$2/jud_classes" || exit 1
}

realign() {
  copy_model "$x" "$work/aligner"
  # shellcheck disable=SC2086
  steps/align_jud.sh --nj "$nj" --cmd "$cmd" --passes 1 --noise "ark:$work/$x.JOB.noise" \
    "${scoring_opts[@]}" $align_opts "$data" "$lang" "$work/aligner" "$work/ali" || exit 1
}

start_output "$dir" "${inputs[@]}"
split_by_speaker "$data" "$nj"
models=("$src/final.mdl")
[ ! -f "$src/final.alimdl" ] || models+=("$src/final.alimdl")
signature=$(cksum "${models[@]}" "$data"/{feats.scp,utt2spk} "$ali"/ali.*.gz &&
  echo "$nj $iterations $realign_iters $align_opts ${passed_on[*]}")
if [ "$(cat "$work/signature" 2>/dev/null)" != "$signature" ]; then
  rm -rf "$work" "$dir"/log/jat_*.log
  mkdir -p "$work" || exit 1
  for model in "${models[@]}"; do install -m 644 "$model" "$work/0.${model##*.}" || exit 1; done
  echo "$signature" >"$work/signature"
fi

# A model appears whole, and after all else of its iteration, so the latest one says where to resume.
latest=$iterations
until [ -f "$work/$latest.mdl" ]; do
  ((latest-- > 0)) || die "$work has lost its models. Remove it to start afresh."
done
for ((x = 0; x < iterations; x++)); do
  if [[ " $realign_iters " == *" $x "* ]]; then
    ((x < latest)) || realign
    ali=$work/ali
  fi
  ((x >= latest)) || continue
  next=$((x + 1)) files=("--noise=ark:$work/$x.JOB.noise")
  ((x > 0)) || files=("--write-classes=$work/jud_classes.JOB")
  run_jobs "$nj" "$dir/log/jat_accumulate.$x.JOB.log" \
    kaldijud jat-accumulate --iteration=$next --model-dir="$src" --start-model="$src/final.mdl" \
    "${accumulate_opts[@]}" "${files[@]}" --write-noise="ark:$work/$next.JOB.noise" \
    "$sdata/JOB" "$ali" "$work/$x.mdl" "$work/$x.JOB.stats"
  # shellcheck disable=SC2046
  run_jobs 1 "$dir/log/jat_update.$x.JOB.log" \
    kaldijud jat-sum - $(seq -f "$work/$x.%g.stats" "$nj") \| \
    kaldijud jat-update --iteration=$next --start-model="$src/final.mdl" "${update_opts[@]}" \
    "$work/$x.mdl" - "$work/$next.mdl"
  echo "$0: iteration $x: $(grep -om1 'log-likelihood.*' "$dir/log/jat_update.$x.1.log")"
  rm -f "$work/$x".*
done

for job in $(seq "$nj"); do cp "$work/$iterations.$job.noise" "$partial/noise.$job.ark" || exit 1; done
if [ "$ali" = "$work/ali" ]; then cp "$ali"/{num_jobs,ali.*.gz} "$partial" || exit 1; fi
copy_model "$iterations" "$partial"
publish final.mdl jud_classes "${model_files[@]}" "${job_files[@]}"
echo "$0: done training $dir/final.mdl."
