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
sdata=$data/split$nj

require_files "$gmm" "$data"/{feats.scp,utt2spk,spk2utt}
require_tools kaldijud compute-cmvn-stats
[ ! "$data" -ef "$dir" ] || die "$dir is the source directory. Write the copy to another."

split_by_speaker "$data" "$nj"
mkdir -p "$dir/data" || exit 1
rm -f "$dir"/{feats,cmvn}.scp
stem=$(cd "$dir/data" && pwd)/enhanced
run_jobs "$nj" "$dir/log/enhance.JOB.log" \
  kaldijud enhance --utt2spk="ark:$sdata/JOB/utt2spk" "${passed_on[@]}" \
  "$gmm" "scp:$sdata/JOB/feats.scp" "$(quoted "ark,scp:$stem.JOB.ark,$stem.JOB.scp")"

validate_opts=
[ -f "$data/wav.scp" ] || validate_opts=--no-wav
utils/copy_data_dir.sh --validate-opts "$validate_opts" "$data" "$dir"
status=$?
# The copy names the noisy features, which must never pass for enhanced ones.
rm -f "$dir"/{feats,cmvn}.scp
[ $status -eq 0 ] || die "$data is not valid. Run utils/fix_data_dir.sh on it."
for job in $(seq "$nj"); do cat "$stem.$job.scp"; done | LC_ALL=C sort >"$dir/feats.scp"

if [ "$(wc -l <"$dir/feats.scp")" -ne "$(wc -l <"$dir/utt2spk")" ]; then
  echo "$0: warning: some utterances are left out. See $dir/log/enhance.*.log." >&2
  utils/fix_data_dir.sh "$dir" || exit 1
fi
steps/compute_cmvn_stats.sh "$dir" || exit 1
echo "$0: done enhancing $data."
