#!/usr/bin/env bash
# Checks the test sets and, for --subset, lists the utterances to keep. It needs no Kaldi.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

# keep_keys KEYS TABLE
keep_keys() {
  awk 'NR == FNR { keys[$1]; next } $1 in keys' "$1" "$2"
}

for set in $test_sets; do
  from=data/$set to=$test_data/$set
  [ -f "$from/feats.scp" ] || die "$PWD/$from has no feats.scp. Run the data stage, and check --test-sets."
  [ -n "$subset" ] || continue
  mkdir -p "$to"
  evenly_spaced "$from/feats.scp" "$subset" >"$to/feats.scp"
  keep_keys "$to/feats.scp" "$from/text" >"$to/text"
  keep_keys "$to/feats.scp" "$from/utt2spk" >"$to/utt2spk"
  awk '{ if (!($2 in of)) order[n++] = $2; of[$2] = of[$2] " " $1 }
    END { for (i = 0; i < n; i++) print order[i] of[order[i]] }' "$to/utt2spk" >"$to/spk2utt"
  [ ! -f "$from/cmvn.scp" ] || keep_keys "$to/spk2utt" "$from/cmvn.scp" >"$to/cmvn.scp"
done
