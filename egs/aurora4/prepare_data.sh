#!/usr/bin/env bash
# Usage: prepare_data.sh <kaldi-aurora4-s5> <eval-set> <lm>
# Splits Kaldi's one test directory into the 14 conditions, and takes its training sets and grammar.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/../shared/common.sh"

from=$1 eval_set=$2 lm=$3
for path in conf/mfcc.conf data/{train_si84_clean,train_si84_multi,"$eval_set"}/feats.scp \
  data/lang/L.fst "data/lang_test_$lm/G.fst"; do
  [ -f "$from/$path" ] || die "$from has no $path. Run stages 0 to 3 of its run.sh, and check --eval-set and --lm."
done
[ ! "$from" -ef . ] || die "$from is also the work directory. Give another with --dir."
claim_data "$@"
[ ! -f data/done ] || exit 0

# take FROM SUFFIX TO: Kaldi ends each key with a digit for its condition. Without that digit, an
# utterance has one key in every condition. Speaker statistics are made again, for one condition.
take() {
  local table
  rm -rf "$3"
  mkdir -p "$3"
  for table in feats.scp text utt2spk wav.scp; do
    [[ $table != wav.scp || -f $from/data/$1/$table ]] || continue
    sed -nE "s/^([^ ]{8})$2( |\$)/\1\2/p" "$from/data/$1/$table" >"$3/$table"
  done
  [ -s "$3/feats.scp" ] || die "$from/data/$1 has no keys of 8 characters and then '$2'. Prepare it again with Kaldi's recipe."
  utils/fix_data_dir.sh "$3"
  steps/compute_cmvn_stats.sh "$3"
}

cp "$from/conf/mfcc.conf" conf/
take train_si84_clean 0 data/train_clean
take train_si84_multi 1 data/train_multi
for number in {1..14}; do
  set=data/$(printf test%02d "$number")
  take "$eval_set" "$(printf %x $((number - 1)))" "$set"
  sed -i -E 's/ <(SPOKEN_)?NOISE>//g' "$set/text" # as Kaldi's recipe scores
done
rm -rf data/lang data/lang_test
cp -RL "$from/data/lang" data/lang
cp -RL "$from/data/lang_test_$lm" data/lang_test
touch data/done
