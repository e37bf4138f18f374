#!/usr/bin/env bash
# Usage: steps/enhance_data.sh [options] <gmm-file> <src-data-dir> <dest-data-dir>
#  e.g.: steps/enhance_data.sh --nj 8 exp/clean.gmm data/test data/test_enhanced
#
# Copies a data directory, with enhanced features and their CMVN statistics in <dest-data-dir>/data.
# The GMM is from `kaldijud train-gmm`.
#
# Takes --nj and --cmd. Any other option goes to `kaldijud enhance`, for example:
# --mfcc-config conf/mfcc_hires.conf --order 3

nj=4
cmd=run.pl
# shellcheck disable=SC2034
jud_opts= # options for kaldijud, as --name=value, for a --config file

# shellcheck source=egs/steps/jud_common.sh
. "$(dirname "$0")/jud_common.sh"
parse_step_options "$@"
require_arguments 3
gmm=${arguments[0]} data=${arguments[1]} dir=${arguments[2]}

require_files "$gmm" "$data"/{feats.scp,utt2spk,spk2utt}
require_tools kaldijud compute-cmvn-stats
[ ! "$data" -ef "$dir" ] || die "$dir is the source directory. Write the copy to another."
data_files=(text segments '*.scp' {utt,spk,reco}'2*' frame_shift stm glm ctm conf 'split[0-9]*')
# The features of a directory that this step made are its own archives.
if [ ! -e "$dir/data/enhanced.1.ark" ] || grep -qsv '/data/enhanced\.[0-9]*\.ark:' "$dir/feats.scp"; then
  for pattern in "${data_files[@]}"; do
    for file in "$dir"/$pattern; do
      [ ! -e "$file" ] || die "this step did not make $file. Remove it, or write to another directory."
    done
  done
fi
mapfile -t archives < <(sed -E 's/^[^ ]+ +//; s/:[0-9]+(\[.*)?$//' "$data/feats.scp" | sort -u)
protect "$dir/data" "${archives[@]}"
pass_on_feature_config "$data"
pass_on_feature_config "$data" fbank
check_options enhance "${passed_on[@]}"

start_output "$dir" "$data"/{feats.scp,cmvn.scp,wav.scp,segments,text,utt2spk,spk2utt}
split_by_speaker "$data" "$nj"
validate_opts=
[ -f "$data/wav.scp" ] || validate_opts=--no-wav
utils/copy_data_dir.sh --validate-opts "$validate_opts" "$data" "$partial" ||
  die "$data is not valid. Run utils/fix_data_dir.sh on it."
# The copy names the noisy features, which must never pass for enhanced ones.
rm -f "$partial"/{feats,cmvn}.scp
copy_present "$data" "$partial" conf/{mfcc,fbank}.conf

tables=$partial/.tables
mkdir "$tables" || exit 1
run_jobs "$nj" "$dir/log/enhance.JOB.log" \
  kaldijud enhance --utt2spk="ark:$sdata/JOB/utt2spk" "${passed_on[@]}" \
  "$gmm" "scp:$sdata/JOB/feats.scp" "ark,scp:$tables/enhanced.JOB.ark,$sdata/JOB/enhanced.scp"
LC_ALL=C sort "$sdata"/*/enhanced.scp >"$partial/feats.scp" || exit 1

if [ "$(wc -l <"$partial/feats.scp")" -ne "$(wc -l <"$partial/utt2spk")" ]; then
  echo "$0: warning: some utterances are left out. See $dir/log/enhance.*.log." >&2
  utils/fix_data_dir.sh "$partial" || exit 1
fi
run_jobs 1 "$dir/log/cmvn.log" \
  compute-cmvn-stats --spk2utt="ark:$partial/spk2utt" "scp:$partial/feats.scp" \
  "ark,scp:$tables/cmvn.ark,$partial/cmvn.scp"

# Each entry is to name its archive's final place.
for scp in "$partial"/{feats,cmvn}.scp; do
  place=$(realpath "$dir")/data awk '{ key = $1; sub(/.*\//, ""); print key, ENVIRON["place"] "/" $0 }' \
    "$scp" >"$scp.new" && mv "$scp.new" "$scp" || exit 1
done
rm -f "$dir"/{feats,cmvn}.scp
replace_files "$tables" "$dir/data" 'enhanced.*' 'cmvn*'
publish "${data_files[@]}"
echo "$0: done enhancing $data."
