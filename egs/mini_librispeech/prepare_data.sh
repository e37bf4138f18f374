#!/usr/bin/env bash
# Makes the lexicon, the bigram, the clean training set, and the test speech in each condition.
# shellcheck disable=SC2154

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/../shared/common.sh"

claim_data "$corpus" "$lexicon" "$noise_dir" "$voices_dir" "$part" "${train_subset:-all}"
# The Montreal Forced Aligner's front end. With no dither, the features are the same on every run.
[ -f conf/mfcc.conf ] ||
  printf '%s\n' --use-energy=false --snip-edges=false --high-freq=7800 --dither=0 >conf/mfcc.conf
python3 "$(dirname "$0")/list_corpus.py" "$corpus" "$lexicon" data/local
evenly_spaced data/local/train/all.scp "$train_subset" >data/local/train/wav.scp
for table in text utt2spk; do
  utils/filter_scp.pl data/local/train/{wav.scp,"$table"} >data/local/train/kept
  mv data/local/train/{kept,"$table"}
done
cp "data/local/$part"/{all,wav}.scp

make_lang() {
  local dict=data/local/dict
  rm -rf $dict data/lang data/lang_test
  mkdir -p $dict
  { echo "<UNK> SPN" && cat data/local/words; } >$dict/lexicon.txt
  printf '%s\n' SIL SPN >$dict/silence_phones.txt
  echo SIL >$dict/optional_silence.txt
  # A vowel's stresses share a line, and so the root of a tree.
  cut -d ' ' -f 2- data/local/words | tr ' ' '\n' | sort -u |
    awk '{ base = $1; sub(/[0-9]$/, "", base); of[base] = of[base] " " $1 }
      END { for (base in of) print substr(of[base], 2) }' | sort >$dict/nonsilence_phones.txt
  tr ' ' '\n' <$dict/nonsilence_phones.txt |
    awk '{ stress = $1; sub(/^[^0-9]*/, "", stress); of[stress] = of[stress] " " $1 }
      END { print "SIL SPN"; for (stress in of) print substr(of[stress], 2) }' | sort >$dict/extra_questions.txt
  utils/prepare_lang.sh $dict "<UNK>" data/local/lang data/lang &&
    python3 utils/lang/make_kn_lm.py -ngram-order 2 -text data/local/sentences -lm data/local/bigram.arpa &&
    gzip -f data/local/bigram.arpa &&
    utils/format_lm.sh data/lang data/local/bigram.arpa.gz $dict/lexicon.txt data/lang_test &&
    touch data/lang_test/done
}

# make_set PART NAME [OPTION...]
make_set() {
  [ ! -f "data/$2/done" ] || return 0
  say "making data/$2"
  kaldijud corrupt --mfcc-config conf/mfcc.conf --nj "$nj" "${@:3}" "data/local/$1" "data/$2"
  touch "data/$2/done"
}

[ -f data/lang_test/done ] || make_lang &>data/local/lang.log ||
  die "the lexicon or the bigram could not be made. See $PWD/data/local/lang.log."
make_set train train
if [ "$part" = dev ]; then half=(--noise-part 0:0.5); else half=(--noise-part 0.5:1 --seed 1); fi
for set in $test_sets; do
  case $set in
    clean) options=() ;;
    noise) options=(--noise="$noise_dir" --snr 5:15 "${half[@]}") ;;
    voices)
      [ -n "$voices_dir" ] || die "there are no voices to add. Give --voices-dir."
      options=(--noise="$voices_dir" --snr 5:15 "${half[@]}")
      ;;
    room) options=(--room 0.3:0.6 "${half[@]:2}") ;;
    room_noise) options=(--room 0.3:0.6 --noise="$noise_dir" ${voices_dir:+--noise="$voices_dir"} --snr 10:20 "${half[@]}") ;;
    *) die "'$set' is not a test set. Choose from: clean noise voices room room_noise." ;;
  esac
  make_set "$part" "$set" "${options[@]}"
done
