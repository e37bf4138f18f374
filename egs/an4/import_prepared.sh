#!/usr/bin/env bash
# Usage: import_prepared.sh <prepared-dir>
# Brings a prepared directory's data and models into the work directory. It needs no Kaldi, copies
# only the small files, and lets nothing write into <prepared-dir>.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/../shared/common.sh"

for path in conf/mfcc.conf data/test01 exp; do
  [ -e "$1/$path" ] || die "$1 has no $path. See README.md for what a prepared directory holds."
done
[ ! "$1" -ef . ] || die "$1 is also the work directory. Give another with --dir."
[[ -L prepared || ! -e exp/tri ]] || die "$PWD has models of its own. Give another --dir."
ln -sfn "$1" prepared
install -m 644 prepared/conf/mfcc.conf conf/mfcc.conf

for from in prepared/{data,exp}/*/; do
  to=${from#prepared/}
  mkdir -p "$to"
  for file in "$from"*; do
    name=$(basename "$file")
    [ ! -L "$to$name" ] || rm "$to$name"
    case $name in
      # Relative paths start from the prepared directory. Commands stay as they are.
      *.scp) sed -E '/\|[[:space:]]*$/!s#^([^[:space:]]+[[:space:]]+)([^/[:space:]])#\1prepared/\2#' "$file" >"$to$name" ;;
      *.ark | log | split*) ;;
      graph) ln -s "../../$file" "$to$name" ;;
      *) cp -RL "$file" "$to" && chmod -R u+w "$to$name" ;;
    esac
  done
done
if [ ! -e data/lang_test ] && [ -d data/lang ]; then ln -s lang data/lang_test; fi
[ ! -d prepared/noise ] || ln -sfn prepared/noise noise
