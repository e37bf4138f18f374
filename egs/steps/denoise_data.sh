#!/usr/bin/env bash
# Usage: steps/denoise_data.sh [options] <graph-or-model-dir> <src-data-dir> <dest-data-dir>
#  e.g.: steps/denoise_data.sh --nj 8 exp/tri/graph data/test data/test_denoised
#
# Makes a data directory of cleaned audio, with a WAV file for each utterance in <dest-data-dir>/wav.
# It has no features, so make any that a model needs. A model's directory decodes a loop of phones.
#
# Takes --nj and --cmd. Any other option goes to `kaldijud denoise`, for example:
# --max-attenuation 20 --dictionary data/local/dict/lexicon.txt

nj=4
cmd=run.pl
# shellcheck disable=SC2034
jud_opts= # options for kaldijud, as --name=value, for a --config file

# shellcheck source=egs/steps/jud_common.sh
. "$(dirname "$0")/jud_common.sh"
parse_step_options "$@"
require_arguments 3
guide=${arguments[0]} data=${arguments[1]} dir=${arguments[2]}

require_files "$data"/{wav.scp,utt2spk,spk2utt}
require_tools kaldijud
[ ! "$data" -ef "$dir" ] || die "$dir is the source directory. Write the copy to another."
if [ ! -f "$dir/denoise.json" ]; then
  refuse_data_dir "$dir"
  [ ! -e "$dir/wav" ] || die "this step did not make $dir/wav. Remove it, or write to another directory."
elif grep -qF -e "$(realpath "$dir")/wav/" -e " ${dir%/}/wav/" "$data/wav.scp"; then
  die "writing to $dir would change the audio of $data. Give another directory."
fi
check_options denoise "${passed_on[@]}"

start_output "$dir" "$data"/{wav.scp,segments,text,utt2spk,spk2utt}
copy_present "$data" "$partial/.data" wav.scp segments spk2gender
split_by_speaker "$data" "$nj"
for job in $(seq "$nj"); do copy_present "$data" "$sdata/$job" utt2cond; done
copies=$partial/.copies
run_jobs "$nj" "$dir/log/denoise.JOB.log" \
  kaldijud denoise "${passed_on[@]}" "$(quoted "$guide")" "$sdata/JOB" "$copies/JOB"

for list in wav.scp text utt2spk spk2utt spk2gender utt2cond utt2dur; do
  find "$copies" -maxdepth 2 -name $list -exec cat {} + | LC_ALL=C sort >"$partial/$list" || exit 1
  drop_empty "$partial/$list"
done
mkdir "$partial/.wav" && find "$copies" -name '*.wav' -exec mv -t "$partial/.wav" {} + || exit 1
cp "$copies/1/denoise.json" "$partial" || exit 1
# Each entry is to name its file's final place.
place=$(realpath "$dir")/wav awk '{ key = $1; sub(/.*\//, ""); print key, ENVIRON["place"] "/" $0 }' \
  "$partial/wav.scp" >"$partial/.scp" && mv "$partial"/{.scp,wav.scp} || exit 1
if [ "$(wc -l <"$partial/utt2spk")" -ne "$(wc -l <"$data/utt2spk")" ]; then
  echo "$0: warning: some utterances are left out. See $dir/log/denoise.*.log." >&2
fi
rm -rf "${dir:?}"/{wav.scp,wav} && mv "$partial/.wav" "$dir/wav" || exit 1
publish text segments '*.scp' {utt,spk,reco}'2*' frame_shift 'split[0-9]*'
echo "$0: done denoising $data."
