#!/usr/bin/env bash
# split_data.sh DATA N: gives each of DATA/splitN/1 to N a run of the speakers.
set -e
for job in $(seq "$2"); do
  part=$1/split$2/$job
  mkdir -p "$part"
  awk -v job="$job" -v jobs="$2" -v total="$(wc -l <"$1/spk2utt")" \
    'int((NR - 1) * jobs / total) + 1 == job' "$1/spk2utt" >"$part/spk2utt"
  for table in utt2spk wav.scp feats.scp text cmvn.scp; do
    [ -f "$1/$table" ] || continue
    awk 'NR == FNR { for (i = 1; i <= NF; i++) own[$i]; next } $1 in own' \
      "$part/spk2utt" "$1/$table" >"$part/$table"
  done
done
