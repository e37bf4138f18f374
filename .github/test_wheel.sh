#!/usr/bin/env bash
# Tests the kaldijud on PATH as a user would: the demo, then align and transcribe in two processes.
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
task=$(python -c 'import kaldijud; print(kaldijud.DEMO_DIR)')
options=(--nj 2 --mfcc-config "$task/conf/mfcc.conf")

kaldijud demo out
test -s out/demo.TextGrid

# Each speaker has a folder, so that both processes have work.
while read -r key words; do
  mkdir -p "corpus/${key%-*}"
  cp "$task/audio/$key.flac" "corpus/${key%-*}"
  echo "$words" >"corpus/${key%-*}/$key.lab"
  echo "$words" | tr ' ' '\n' >>spoken
done < <(grep -e '-00 ' "$task/text")

kaldijud align "${options[@]}" corpus "$task/lexicon.txt" "$task/exp/gmm" aligned
kaldijud transcribe "${options[@]}" --ctm words.ctm "$task/exp/gmm/graph" corpus
for found in aligned/words.ctm words.ctm; do
  awk '{ print $5 }' "$found" | diff spoken -
done
