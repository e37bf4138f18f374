#!/usr/bin/env bash
# Forced alignment in noise: how many word boundaries stay within 20 ms of those in clean speech.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

needs exp/tri/{final.mdl,tree} data/lang/L.fst data/test01/feats.scp
has_kaldi align-compiled-mapped || { say "skipped, as there is no Kaldi" && exit 0; }
alignments=exp/align${subset:+_subset$subset}

# align STEP DATA DIR: leaves the words' times in DIR/ctm.
align() {
  [ ! "$3/ctm" -nt exp/tri/final.mdl ] || return 0
  mkdir -p "$3"
  {
    "steps/$1.sh" --nj "$(jobs_for "$2")" --cmd "$cmd" "$2" data/lang exp/tri "$3" &&
      steps/get_train_ctm.sh --cmd "$cmd" --use-segments false "$2" data/lang "$3"
  } &>"$3/steps.log" || die "steps/$1.sh failed. See $3/steps.log."
}

# agreement DATA CTM: in per cent. An utterance that could not be aligned counts against it.
agreement() {
  awk 'FILENAME == ARGV[1] { wanted[$1]; next }
    !($1 in wanted) { next }
    function near(a, b) { return (a - b) ^ 2 < 0.0205 ^ 2 }
    FILENAME == ARGV[2] { word = $1 SUBSEP (++clean[$1]); start[word] = $3; end[word] = $3 + $4; total += 2; next }
    (word = $1 SUBSEP (++noisy[$1])) in start { hits += near($3, start[word]) + near($3 + $4, end[word]) }
    END { printf "%.1f", 100 * hits / total }' "$1/utt2spk" "$alignments/clean/ctm" "$2"
}

align align_si data/test01 "$alignments/clean"
mkdir -p "$results"
{
  echo "Word boundaries (%) within 20 ms of the clean alignment's"
  printf '%-6s %12s %13s\n' "" align_si.sh align_jud.sh
  for set in $test_sets; do
    row=()
    for step in align_si align_jud; do
      align $step "$test_data/$set" "$alignments/$step/$set"
      row+=("$(agreement "$test_data/$set" "$alignments/$step/$set/ctm")")
    done
    printf '%-6s %12s %13s\n' "$set" "${row[@]}"
  done
} | tee "$results/alignment.txt"
