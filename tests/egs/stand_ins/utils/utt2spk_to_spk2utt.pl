#!/usr/bin/env bash
# utt2spk_to_spk2utt.pl [UTT2SPK]
awk '{ keys[$2] = keys[$2] " " $1 } END { for (speaker in keys) print speaker keys[speaker] }' "$@" |
  LC_ALL=C sort
