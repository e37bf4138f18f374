#!/usr/bin/env bash
# validate_data_dir.sh --no-wav DATA: the tables are sorted, and have the same keys.
set -e
keys() { cut -d ' ' -f 1 "$1"; }
LC_ALL=C sort -c "$2/utt2spk"
cmp <(keys "$2/utt2spk") <(keys "$2/feats.scp")
cmp <(keys "$2/utt2spk") <(keys "$2/text")
cmp <(keys "$2/spk2utt") <(keys "$2/cmvn.scp")
utils/utt2spk_to_spk2utt.pl "$2/utt2spk" | cmp - "$2/spk2utt"
