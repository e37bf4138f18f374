#!/usr/bin/env bash
# fix_data_dir.sh DATA: keeps the utterances that have features.
set -e
for table in utt2spk text; do
  kept=$(awk 'NR == FNR { own[$1]; next } $1 in own' "$1/feats.scp" "$1/$table")
  echo "$kept" >"$1/$table"
done
utils/utt2spk_to_spk2utt.pl "$1/utt2spk" >"$1/spk2utt"
