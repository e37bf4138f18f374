# shellcheck shell=bash
# shellcheck disable=SC2154 # The step sets its options and arguments.
# What align_jud.sh and align_jud_lats.sh share. Source it in place of jud_common.sh.

# shellcheck source=egs/steps/jud_common.sh
. "$(dirname "${BASH_SOURCE[0]}")/jud_common.sh"

# read_alignment_arguments ARGUMENT...: sets the options, and `data`, `lang`, `src` and `dir`.
read_alignment_arguments() {
  parse_step_options "$@"
  require_arguments 4
  data=${arguments[0]} lang=${arguments[1]} src=${arguments[2]} dir=${arguments[3]}
  [[ $passes =~ ^[1-9][0-9]*$ ]] || die "--passes cannot be $passes. Give a whole number from 1."
  require_integer stage
  pass_on_update_type
  require_files "$data"/{feats.scp,text,utt2spk,spk2utt} "$lang"/{L.fst,oov.int} "$src"/{tree,final.mdl}
  require_tools kaldijud align-compiled-mapped
  utils/lang/check_phones_compatible.sh "$lang/phones.txt" "$src/phones.txt" || exit 1
  refuse_data_dir "$dir"
}

# start_alignment IS_ADAPTED: starts the output, and sets `likes`, the command that scores a job.
start_alignment() {
  local boost
  model=$src/final.mdl likes=(kaldijud compute-likes --model-dir="$src")
  if ! [[ $boost_silence =~ ^1(\.0*)?$ ]]; then
    ! is_sgmm "$model" || die "--boost-silence needs a GMM. Leave it out."
    boost="gmm-boost-silence --boost=$boost_silence $(cat "$lang/phones/optional_silence.csl")"
    model="$boost $model - |"
    [ ! -f "$src/final.alimdl" ] || likes+=("$(quoted "--alignment-model=$boost $src/final.alimdl - |")")
  fi
  pass_on_feature_config "$data"
  check_options compute-likes "${passed_on[@]}"
  find_transforms "$nj"

  start_output "$dir" "$src" "$lang" "$src/final.mdl" "${model_files[@]/#/$src/}" "$src/fsts.1.gz" \
    "${start_files[@]}"
  split_by_speaker "$data" "$nj"
  speaker_options "$sdata"
  likes+=("${speaker_opts[@]}" --write-noise="ark:$partial/noise.JOB.ark")
  ! $1 || likes+=(--write-transforms="ark:$partial/trans.JOB")
  ! is_sgmm "$src/final.mdl" || likes+=(--write-spk-vecs="ark:$partial/vecs.JOB")
  likes+=("${start_opts[@]}" "${passed_on[@]}")

  # The first pass has no alignment for the options that need one.
  supervision=()
  ! is_passed_on --noise-estimation || supervision+=(--passes=1)
  [ "$passes" -eq 1 ] || supervision+=(--cmllr=false)
}

# compile_graphs OPTION...: the options are those of compile-train-graphs.
compile_graphs() {
  run_jobs "$nj" "$dir/log/compile_graphs.JOB.log" \
    utils/sym2int.pl --map-oov "$(cat "$lang/oov.int")" -f 2- "$lang/words.txt" "$sdata/JOB/text" \| \
    compile-train-graphs --read-disambig-syms="$lang/phones/disambig.int" "$@" \
    "$src/tree" "$src/final.mdl" "$lang/L.fst" ark:- ark:- \| gzip -c \> "$partial/fsts.JOB.gz"
}

# search_graphs NAME LOG COMMAND...: pipes the scores to Kaldi's search, which makes NAME.JOB.gz.
search_graphs() {
  run_jobs "$nj" "$dir/log/$2.JOB.log" \
    "${likes[@]}" "${supervision[@]}" "$model" "scp:$sdata/JOB/feats.scp" ark:- \| \
    "${@:3}" "$src/final.mdl" "ark,s,cs:gunzip -c $partial/fsts.JOB.gz |" ark,s,cs:- ark:- \| \
    gzip -c \> "$partial/next.JOB" '&&' mv "$partial/next.JOB" "$partial/$1.JOB.gz"
}

# align_pass PASS OPTION...: makes ali.JOB.gz, from which the next pass learns.
align_pass() {
  local log=align_pass$1
  [ "$1" -lt "$passes" ] || log=align
  echo "$0: aligning $data, pass $1"
  search_graphs ali "$log" align-compiled-mapped "${@:2}" --beam="$beam" --retry-beam="$retry_beam"
  supervision=("--alignments=ark:$partial/ali.JOB.gz")
}

# publish_alignment LOG STALE_PATTERN...: puts the result in place. LOG names the last pass's log.
publish_alignment() {
  echo "$0: aligned by $(say_models "$dir/log/$1.1.log")"
  drop_empty "$partial"/{trans,vecs}.*
  echo "$nj" >"$partial/num_jobs"
  copy_present "$src" "$partial" final.mdl "${model_files[@]}"
  copy_present "$lang" "$partial" phones.txt
  publish "${model_files[@]}" "${job_files[@]}" ctm "${@:2}"
}
