#!/usr/bin/env bash
# Usage: prepare_lang.sh <an4-dir>
# Makes data/lang from AN4's dictionary, and data/lang_test with a uniform word loop.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/../shared/common.sh"

[ -f "$1/etc/an4.dic" ] || die "$1 has no etc/an4.dic. Give a clone of cmusphinx/an4 with --corpus."
[ ! -f data/lang_test/G.fst ] || exit 0
dict=data/local/dict
rm -rf $dict data/lang data/lang_test
mkdir -p $dict

# A second pronunciation is written WORD(2).
awk 'NF { sub(/\r/, ""); sub(/\([0-9]+\)$/, "", $1); $1 = $1; print }' "$1/etc/an4.dic" | sort -u >$dict/words
{ echo "<UNK> SIL" && cat $dict/words; } >$dict/lexicon.txt
cut -d ' ' -f 2- $dict/words | tr ' ' '\n' | sort -u >$dict/nonsilence_phones.txt
echo SIL | tee $dict/silence_phones.txt >$dict/optional_silence.txt
utils/prepare_lang.sh --position-dependent-phones false $dict "<UNK>" data/local/lang data/lang \
  >data/local/prepare_lang.log 2>&1 || die "utils/prepare_lang.sh failed. See data/local/prepare_lang.log."

cp -R data/lang data/lang_test
cut -d ' ' -f 1 $dict/words | uniq |
  awk '{ word[NR] = $1 } END { cost = log(NR + 1); for (i = 1; i <= NR; i++) print 0, 0, word[i], word[i], cost; print 0, cost }' |
  fstcompile --isymbols=data/lang/words.txt --osymbols=data/lang/words.txt |
  fstarcsort --sort_type=ilabel >data/local/G.fst
mv data/local/G.fst data/lang_test/G.fst
