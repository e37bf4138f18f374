#!/usr/bin/env bash
# Usage: steps/train_ubm_speech_silence.sh [options] <speech-gauss> <silence-gauss> <data-dir> <lang-dir> <ali-dir> <ubm-dir>
#  e.g.: steps/train_ubm_speech_silence.sh 300 100 data/train data/lang exp/tri_ali exp/ubm
#
# In place of steps/train_ubm.sh: one full-covariance GMM for the speech frames and one for the
# silence frames, joined as final.ubm (Lu et al. 2013, section VI-D). confusion.txt says how well
# the two tell those frames apart. The options are listed at the top of this file.

# shellcheck disable=SC2034 # jud_common.sh reads some options by name.

cmd=run.pl
num_iters=4        # with full covariances
num_iters_init=10  # before those, with diagonal ones
num_frames=200000  # the most that those first iterations use
num_gselect=25
num_gselect2=      # steps/train_ubm.sh's name for --num-gselect
no_fmllr=false     # ignore the speaker transforms in <ali-dir>

# Options of steps/train_ubm.sh that are refused with any other value.
stage=-2
silence_weight=
num_gselect1=50
intermediate_num_gauss=2000

# shellcheck source=egs/steps/jud_common.sh
. "$(dirname "$0")/jud_common.sh"
parse_step_options "$@"
[ ${#passed_on[@]} -eq 0 ] || die "${passed_on[0]%%=*} is not an option. See --help."
require_arguments 6
data=${arguments[2]} lang=${arguments[3]} ali=${arguments[4]} dir=${arguments[5]}
declare -A size=([speech]=${arguments[0]} [silence]=${arguments[1]})
declare -A other_phones=([speech]=$lang/phones/silence.csl [silence]=$lang/phones/nonsilence.csl)

num_gselect=${num_gselect2:-$num_gselect}
require_integer num_iters num_iters_init num_frames num_gselect
require_default stage -2 "this step always starts afresh"
require_default silence_weight "" "silence has its own Gaussians, as many as <silence-gauss>"
require_default num_gselect1 50 "every iteration selects --num-gselect2 from all Gaussians"
require_default intermediate_num_gauss 2000 "the UBM starts from frames, not from the model"
for gaussians in "${size[@]}"; do
  [[ $gaussians =~ ^[1-9][0-9]*$ ]] || die "'$gaussians' is not a number of Gaussians. See --help."
done
require_files "$data"/{feats.scp,cmvn.scp,spk2utt} "${other_phones[@]}" "$ali"/{final.mdl,num_jobs,ali.1.gz}
for transforms in "$ali"/{,raw_}trans.1; do
  $no_fmllr || [ ! -f "$transforms" ] ||
    die "$ali has speaker transforms, which JUD cannot use. Give --no-fmllr true to ignore them."
done
require_tools select-voiced-frames gmm-global-init-from-feats fgmm-global-merge
utils/lang/check_phones_compatible.sh "$lang/phones.txt" "$ali/phones.txt" || exit 1
nj=$(cat "$ali/num_jobs")
refuse_data_dir "$dir"
start_output "$dir" "$lang" "$ali" "$ali/final.mat"
split_by_speaker "$data" "$nj"

options_in() { cat "$ali/$1" 2>/dev/null; }

# frames CLASS DATA: an rspecifier of the frames that are aligned to that class.
frames() {
  local expand
  expand="add-deltas $(options_in delta_opts) ark:- ark:-"
  [ ! -f "$ali/final.mat" ] ||
    expand="splice-feats $(options_in splice_opts) ark:- ark:- | transform-feats $ali/final.mat ark:- ark:-"
  echo "ark,s,cs:apply-cmvn $(options_in cmvn_opts) --utt2spk=ark:$2/utt2spk scp:$2/cmvn.scp" \
    "scp:$2/feats.scp ark:- | $expand | select-voiced-frames ark:- scp:$partial/$1.scp ark:- |"
}

for class in speech silence; do
  echo "$0: training ${size[$class]} Gaussians for $class"
  run_jobs 1 "$dir/log/select_$class.log" \
    gunzip -c "$ali/ali.*.gz" \| ali-to-post ark:- ark:- \| \
    weight-silence-post 0 "$(cat "${other_phones[$class]}")" "$ali/final.mdl" ark:- ark:- \| \
    post-to-weights ark:- "ark,scp:$partial/$class.ark,$partial/$class.scp" '&&' \
    LC_ALL=C sort -o "$partial/$class.scp" "$partial/$class.scp"
  run_jobs 1 "$dir/log/init_$class.log" \
    gmm-global-init-from-feats --num-gauss="${size[$class]}" --num-iters="$num_iters_init" \
    --num-frames="$num_frames" "$(frames $class "$data")" - \| gmm-global-to-fgmm - "$partial/$class.ubm"
  feats=$(frames $class "$sdata/JOB")
  for iter in $(seq "$num_iters"); do
    run_jobs "$nj" "$dir/log/acc_$class.$iter.JOB.log" \
      gmm-gselect --n="$num_gselect" "fgmm-global-to-gmm $partial/$class.ubm - |" "$feats" ark:- \| \
      fgmm-global-acc-stats --gselect=ark,s,cs:- "$partial/$class.ubm" "$feats" "$partial/JOB.acc"
    run_jobs 1 "$dir/log/update_$class.$iter.log" \
      fgmm-global-est "$partial/$class.ubm" "fgmm-global-sum-accs - $partial/*.acc |" "$partial/$class.ubm"
  done
done
run_jobs 1 "$dir/log/merge.log" \
  fgmm-global-merge "$partial/merged.ubm" "$partial/sizes" "$partial/speech.ubm" "$partial/silence.ubm"

# A frame belongs to the class of its best Gaussian. The speech Gaussians come first.
read -r speech_gaussians _ <"$partial/sizes"
for class in silence speech; do
  feats=$(frames $class "$sdata/JOB")
  run_jobs "$nj" "$dir/log/classify_$class.JOB.log" \
    gmm-gselect --n="$num_gselect" "fgmm-global-to-gmm $partial/merged.ubm - |" "$feats" ark:- \| \
    fgmm-gselect --n=1 --gselect=ark,s,cs:- "$partial/merged.ubm" "$feats" "ark,t:$partial/JOB.best"
  for job in $(seq "$nj"); do cat "$partial/$job.best"; done |
    awk -v class=$class -v first_silence="$speech_gaussians" '
      { for (i = 2; i <= NF; i++) if ($i != ";") { frames++; silent += $i >= first_silence } }
      END { printf "Of %s frames, the UBM takes %.1f %% for silence and %.1f %% for speech.\n",
        class, 100 * silent / frames, 100 - 100 * silent / frames }'
done >"$partial/confusion.txt"
cat "$partial/confusion.txt"

rm -f "$partial"/{*.acc,*.best,{speech,silence}.{ark,scp}}
mv "$partial/merged.ubm" "$partial/final.ubm" || exit 1
copy_present "$lang" "$partial" phones.txt
copy_present "$ali" "$partial" num_jobs final.mat
publish final.mat
