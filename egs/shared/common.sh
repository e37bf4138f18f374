# shellcheck shell=bash
# What every stage sources. A stage runs in the work directory; README.md lists what is there.

set -euo pipefail

# shellcheck source=egs/shared/settings.sh
. conf/settings.sh
set +u
# shellcheck source=/dev/null
[ ! -f path.sh ] || . ./path.sh
set -u

# A subset has its own data and results, so that they never mix with those of the whole sets.
test_data=data${subset:+/subset$subset}
decodes=exp/decode${subset:+_subset$subset}
results=results${subset:+_subset$subset}

say() { echo "$(basename "$0"): $*" >&2; }

die() {
  say "error: $*"
  exit 1
}

# has_kaldi [TOOL...]
# shellcheck disable=SC2120
has_kaldi() {
  local tool
  [ -f utils/run.pl ] || return 1
  for tool in "$@"; do command -v "$tool" >/dev/null || return 1; done
}

# needs PATH...: ends the stage, without failing the recipe, unless all are there.
needs() {
  local path
  for path in "$@"; do
    [ -e "$path" ] || { say "skipped, as there is no $path" && exit 0; }
  done
}

# claim_data SOURCE...: a work directory serves one set of data, as its models depend on that.
claim_data() {
  [[ ! -f conf/sources || $(cat conf/sources) == "$*" ]] ||
    die "$PWD holds data made from other sources (see conf/sources). Give another --dir."
  echo "$*" >conf/sources
}

# evenly_spaced FILE [COUNT]: that many of its lines, or all.
evenly_spaced() {
  awk -v wanted="${2:-}" -v total="$(wc -l <"$1")" \
    '!wanted || int(NR * wanted / total) > int((NR - 1) * wanted / total)' "$1"
}

# job LOG COMMAND...: runs a command that uses $nj cores, through $cmd where there is a Kaldi.
job() {
  local log=$1
  shift
  mkdir -p "$(dirname "$log")"
  # shellcheck disable=SC2086
  if has_kaldi; then $cmd --num-threads "$nj" "$log" "$@"; else "$@" &>"$log"; fi ||
    die "$(grep -m1 -iE '^(kaldijud: )?error' "$log" || echo "$1 failed.") See $log."
}

# decode SYSTEM MODEL_DIR [--name value]...: each test set into $decodes/SYSTEM/testNN.
# The options are those of `kaldijud decode`. What is already decoded in the same way is kept.
decode() {
  if $lattices; then _decode_each _decode_lattices "$@"; else _decode_each _decode_best_path "$@"; fi
}

# decode_fmllr SYSTEM MODEL_DIR: the same with Kaldi's own steps/decode_fmllr.sh, and its beams.
decode_fmllr() {
  _decode_each _decode_fmllr "$@"
}

_decode_each() {
  local decoder=$1 system=$2 model_dir=$3 set dir data signature
  shift 3
  say "decoding $system"
  for set in $test_sets; do
    dir=$decodes/$system/$set data=$test_data/$set
    signature=$(cksum "$model_dir/final.mdl" "$data/feats.scp" && echo "$lattices $acwt $beam $*")
    if [ -f "$dir/wer" ] && [ "$(cat "$dir/signature" 2>/dev/null)" = "$signature" ]; then continue; fi
    rm -f "$dir/signature"
    "$decoder" "$model_dir" "$data" "$dir" "$@"
    echo "$signature" >"$dir/signature"
  done
}

# decode_as_paper MODEL METHOD ALPHA SCHEDULE PASSES: with Lu et al.'s noise estimation, as the
# system MODEL_METHOD_aALPHA_SCHEDULEPASSES. Stages that need the same system share its decodes.
decode_as_paper() {
  decode "$1_$2_a$3_$4$5" "exp/$1" --method "$2" --alpha "$3" --noise-estimation "$4" \
    --passes "$5" --paper lu2013
}

_decode_best_path() {
  local model_dir=$1 data=$2 dir=$3 options=()
  shift 3
  while [ $# -gt 0 ]; do
    options+=("$1=$2")
    shift 2
  done
  job "$dir/log/decode.log" kaldijud decode --model="$model_dir/final.mdl" --nj="$nj" \
    --acwt="$acwt" --beam="$beam" "${options[@]}" "$model_dir/graph" "$data" "$dir"
}

_decode_lattices() {
  local model_dir=$1 data=$2 dir=$3
  shift 3
  steps/decode_jud.sh --model "$model_dir/final.mdl" --nj "$(jobs_for "$data")" --cmd "$cmd" \
    --acwt "$acwt" --beam "$beam" --skip-scoring true "$@" "$model_dir/graph" "$data" "$dir"
  _score_lattices "$model_dir" "$data" "$dir" "$dir"
}

# Kaldi's step finds the model above the directory that it decodes into.
_decode_fmllr() {
  local model_dir=$1 data=$2 dir=$3 own=$1/decode_fmllr
  rm -rf "$own" "$own.si"
  mkdir -p "$dir/log"
  steps/decode_fmllr.sh --nj "$(jobs_for "$data")" --cmd "$cmd" --acwt "$acwt" --skip-scoring true \
    "$model_dir/graph" "$data" "$own" &>"$dir/log/steps.log" ||
    die "steps/decode_fmllr.sh failed. See $dir/log/steps.log."
  _score_lattices "$model_dir" "$data" "$dir" "$own"
}

_score_lattices() {
  local model_dir=$1 data=$2 dir=$3 lattice_dir=$4
  lattice-best-path --acoustic-scale="$acwt" "ark:gunzip -c $lattice_dir/lat.*.gz |" ark,t:- \
    2>"$dir/log/best_path.log" | utils/int2sym.pl -f 2- "$model_dir/graph/words.txt" |
    sed "s/ <UNK>//g" >"$dir/text"
  compute-wer --text --mode=all "ark:$data/text" "ark:$dir/text" >"$dir/wer" 2>"$dir/log/wer.log"
}

# beside_kaldijud SCRIPT ARGUMENT...: runs one of this directory's with the Python that has kaldijud.
beside_kaldijud() {
  local python
  python=$(dirname "$(realpath "$(command -v kaldijud)")")/python
  [ -x "$python" ] || python=python3
  "$python" "$(dirname "${BASH_SOURCE[0]}")/$1" "${@:2}"
}

# jobs_for DATA: $nj, or fewer where there are fewer speakers.
jobs_for() {
  local speakers
  speakers=$(wc -l <"$1/spk2utt")
  echo $((nj < speakers ? nj : speakers))
}

# table NAME TITLE SYSTEM...: prints the systems' WERs, and keeps them as $results/NAME.{txt,html}.
table() {
  local name=$1 title=$2 system set dirs=()
  shift 2
  for system in "$@"; do
    for set in $test_sets; do dirs+=("$decodes/$system/$set"); done
  done
  mkdir -p "$results"
  {
    echo "$title"
    # The page also has the WERs by noise, SNR and microphone.
    kaldijud report --html "$results/$name.html" "${dirs[@]}" |
      awk -v RS= -v ORS='\n\n' '!/^WER \(%\) by (noise|SNR|microphone)/'
  } | tee "$results/$name.txt"
}
