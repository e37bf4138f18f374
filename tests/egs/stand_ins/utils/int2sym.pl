#!/usr/bin/env bash
# int2sym.pl -f 2- SYMBOLS: maps all but the key of each line of the standard input.
awk 'NR == FNR { name[$2] = $1; next } { for (i = 2; i <= NF; i++) $i = name[$i]; print }' "$3" -
