#!/usr/bin/env bash
# Usage: steps/train_ubm_speech_silence.sh [options] <speech-gauss> <silence-gauss> <data-dir> <lang-dir> <ali-dir> <ubm-dir>
#  e.g.: steps/train_ubm_speech_silence.sh 300 100 data/train data/lang exp/tri_ali exp/ubm
#
# In place of steps/train_ubm.sh: one full-covariance GMM for the speech frames and one for the
# silence frames, joined as final.ubm (Lu et al. 2013, section VI-D). confusion.txt says how well
# the two tell those frames apart. The options are listed at the top of this file.

cmd=run.pl
num_iters=4        # with full covariances
num_iters_init=10  # before those, with diagonal ones
num_frames=200000  # the most that those first iterations use
num_gselect=25

# shellcheck source=egs/steps/jud_common.sh
. "$(dirname "$0")/jud_common.sh"
parse_step_options "$@"
[ ${#passed_on[@]} -eq 0 ] || die "${passed_on[0]%%=*} is not an option. See --help."
require_arguments 6
data=${arguments[2]} lang=${arguments[3]} ali=${arguments[4]} dir=${arguments[5]}
declare -A size=([speech]=${arguments[0]} [silence]=${arguments[1]})
declare -A other_phones=([speech]=$lang/phones/silence.csl [silence]=$lang/phones/nonsilence.csl)

for gaussians in "${size[@]}"; do
  [[ $gaussians =~ ^[1-9][0-9]*$ ]] || die "'$gaussians' is not a number of Gaussians. See --help."
done
require_files "$data"/{feats.scp,cmvn.scp,spk2utt} "${other_phones[@]}" "$ali"/{final.mdl,num_jobs,ali.1.gz}
require_tools select-voiced-frames gmm-global-init-from-feats fgmm-global-merge
for transforms in "$ali"/{,raw_}trans.1; do
  [ ! -f "$transforms" ] || die "$ali has speaker transforms, which JUD cannot use. Align with steps/align_si.sh."
done
utils/lang/check_phones_compatible.sh "$lang/phones.txt" "$ali/phones.txt" || exit 1
nj=$(cat "$ali/num_jobs")
split_by_speaker "$data" "$nj"
mkdir -p "$dir/log" || exit 1
rm -f "$dir"/{final.ubm,*.acc}
cp -f "$lang/phones.txt" "$dir" || exit 1

options_in() { cat "$ali/$1" 2>/dev/null; }

# frames CLASS DATA: an rspecifier of the frames that are aligned to that class.
frames() {
  local expand
  expand="add-deltas $(options_in delta_opts) ark:- ark:-"
  [ ! -f "$ali/final.mat" ] ||
    expand="splice-feats $(options_in splice_opts) ark:- ark:- | transform-feats $ali/final.mat ark:- ark:-"
  echo "ark,s,cs:apply-cmvn $(options_in cmvn_opts) --utt2spk=ark:$2/utt2spk scp:$2/cmvn.scp" \
    "scp:$2/feats.scp ark:- | $expand | select-voiced-frames ark:- scp:$dir/$1.scp ark:- |"
}

for class in speech silence; do
  echo "$0: training ${size[$class]} Gaussians for $class"
  run_jobs 1 "$dir/log/select_$class.log" \
    gunzip -c "$ali/ali.*.gz" \| ali-to-post ark:- ark:- \| \
    weight-silence-post 0 "$(cat "${other_phones[$class]}")" "$ali/final.mdl" ark:- ark:- \| \
    post-to-weights ark:- "ark,scp:$dir/$class.ark,$dir/$class.scp" '&&' \
    LC_ALL=C sort -o "$dir/$class.scp" "$dir/$class.scp"
  run_jobs 1 "$dir/log/init_$class.log" \
    gmm-global-init-from-feats --num-gauss="${size[$class]}" --num-iters="$num_iters_init" \
    --num-frames="$num_frames" "$(frames $class "$data")" - \| gmm-global-to-fgmm - "$dir/$class.ubm"
  feats=$(frames $class "$data/split$nj/JOB")
  for iter in $(seq "$num_iters"); do
    run_jobs "$nj" "$dir/log/acc_$class.$iter.JOB.log" \
      gmm-gselect --n="$num_gselect" "fgmm-global-to-gmm $dir/$class.ubm - |" "$feats" ark:- \| \
      fgmm-global-acc-stats --gselect=ark,s,cs:- "$dir/$class.ubm" "$feats" "$dir/JOB.acc"
    run_jobs 1 "$dir/log/update_$class.$iter.log" \
      fgmm-global-est "$dir/$class.ubm" "fgmm-global-sum-accs - $dir/*.acc |" "$dir/$class.ubm"
  done
done
run_jobs 1 "$dir/log/merge.log" \
  fgmm-global-merge "$dir/merged.ubm" "$dir/sizes" "$dir/speech.ubm" "$dir/silence.ubm"

# A frame belongs to the class of its best Gaussian. The speech Gaussians come first.
read -r speech_gaussians _ <"$dir/sizes"
for class in silence speech; do
  feats=$(frames $class "$data/split$nj/JOB")
  run_jobs "$nj" "$dir/log/classify_$class.JOB.log" \
    gmm-gselect --n="$num_gselect" "fgmm-global-to-gmm $dir/merged.ubm - |" "$feats" ark:- \| \
    fgmm-gselect --n=1 --gselect=ark,s,cs:- "$dir/merged.ubm" "$feats" "ark,t:$dir/JOB.best"
  for job in $(seq "$nj"); do cat "$dir/$job.best"; done |
    awk -v class=$class -v first_silence="$speech_gaussians" '
      { for (i = 2; i <= NF; i++) if ($i != ";") { frames++; silent += $i >= first_silence } }
      END { printf "Of %s frames, the UBM takes %.1f %% for silence and %.1f %% for speech.\n",
        class, 100 * silent / frames, 100 - 100 * silent / frames }'
done >"$dir/confusion.txt"
cat "$dir/confusion.txt"

rm -f "$dir"/{*.acc,*.best,{speech,silence}.{ark,scp}}
mv "$dir/merged.ubm" "$dir/final.ubm"
