#!/usr/bin/env bash
# Usage: prepare_data.sh <an4-dir> <noise-dir> [<training-utterances>]
# Makes Aurora 4's training and test conditions from AN4's clean speech, with their features.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/../shared/common.sh"

corpus=$1
mapfile -d '' noises < <(find -L "$2" -type f \( -iname '*.wav' -o -iname '*.flac' \) ! -name '.*' -print0 | sort -z)
[ ${#noises[@]} -gt 0 ] || die "$2 has no WAV or FLAC files. Give their directory with --noise-dir."
[ ${#noises[@]} -eq 6 ] || say "Aurora 4 has 6 noises and $2 has ${#noises[@]}; the test sets take them in turn"
claim_data "${noises[@]}" "${3:-all}"
[ "$2" -ef noise ] || ln -sfn "$2" noise
# With no dither, the features are the same on every run.
[ -f conf/mfcc.conf ] || printf '%s\n' --use-energy=false --dither=0 >conf/mfcc.conf

# list_audio PART DIR [COUNT]: the file an251-fash-b becomes the utterance fash-an251 of the speaker fash.
list_audio() {
  local key='function key(file, parts) { split(tolower(file), parts, "-"); return parts[2] "-" parts[1] }'
  mkdir -p "$2"
  tr -d '\r' <"$corpus/etc/an4_$1.fileids" | CORPUS=$corpus awk -F / "$key"'
    NF { print key($NF), ENVIRON["CORPUS"] "/wav/" $0 ".wav" }' | sort >"$2/all.scp"
  evenly_spaced "$2/all.scp" "${3:-}" >"$2/wav.scp"
  sed -E 's#</?s>|[()\r]##g' "$corpus/etc/an4_$1.transcription" | awk "$key"'
    NF { name = key($NF); NF--; print name, $0 }' | sort >"$2/text"
  awk '{ split($1, parts, "-"); print $1, parts[1] }' "$2/wav.scp" >"$2/utt2spk"
}

# make_set PART NAME [OPTION...]
make_set() {
  local part=$1 name=$2
  shift 2
  [ ! -f "data/$name/done" ] || return 0
  say "making data/$name"
  # Not through $cmd, which would split a path with special characters.
  kaldijud corrupt --mfcc-config conf/mfcc.conf --nj "$nj" "$@" "data/local/$part" "data/$name"
  touch "data/$name/done"
}

list_audio train data/local/train "${3:-}"
list_audio test data/local/test

# Training uses the first half of each noise, and the tests the second.
make_set train train_clean
make_set train train_multi "${noises[@]/#/--noise=}" --noise-part 0:0.5 --snr 10:20 --clean-share 0.25 \
  --channel random --channel-share 0.5
make_set test test01
make_set test test08 --channel random
# One seed keeps each speaker's second microphone the same in sets C and D.
for index in {0..5}; do
  noise=("--noise=${noises[index % ${#noises[@]}]}" --noise-part 0.5:1 --snr 5:15)
  make_set test "$(printf test%02d $((2 + index)))" "${noise[@]}" --seed $((1 + index))
  make_set test "$(printf test%02d $((9 + index)))" "${noise[@]}" --channel random
done
