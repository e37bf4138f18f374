#!/usr/bin/env bash
# sym2int.pl --map-oov ID -f 2- SYMBOLS [TEXT]: maps all but the key of each line.
awk -v unknown="$2" 'NR == FNR { id[$1] = $2; next }
  { for (i = 2; i <= NF; i++) $i = ($i in id) ? id[$i] : unknown; print }' "$5" "${6:--}"
