# shellcheck shell=bash
# How a step writes its directory. It works in $partial, and only `publish` touches the result, so a
# failed rerun keeps the last good one. Files are renamed into place, never written through a link.

# locations PATH: where it is, and then where each link on the way to its content leads.
locations() {
  local path=$1 target
  while [ -e "$path" ]; do
    if [ -d "$path" ]; then realpath -- "$path" && return; fi
    echo "$(realpath -- "$(dirname -- "$path")")/${path##*/}"
    target=$(readlink -- "$path") || return 0
    [[ $target == /* ]] && path=$target || path=$(dirname -- "$path")/$target
  done
}

# protect DIR INPUT...: refuses to write DIR if it is an input, or holds one that is a file.
protect() {
  local dir=$1 input place
  shift
  [ -d "$dir" ] || return 0
  for input in "$@"; do
    while read -r place; do
      [ -d "$place" ] || place=${place%/*}
      [ ! "$place" -ef "$dir" ] || die "writing to $dir would change the input $input. Give another directory."
    done < <(locations "$input")
  done
}

# protect_tables DIR: the same, for the tables that options such as --noise ark:FILE read.
protect_tables() {
  local word value
  # shellcheck disable=SC2154
  for word in "${passed_on[@]}"; do
    eval "value=$word"
    [[ $value == --write-* || $value != --*=*:* ]] && continue
    value=${value#*:}
    protect "$1" "${value//JOB/1}"
  done
}

refuse_data_dir() {
  if [[ -e $1/utt2spk || -e $1/feats.scp || -e $1/wav.scp ]]; then
    die "$1 is a data directory. Write to another."
  fi
}

# start_output DIR INPUT...: sets `partial`, an empty directory whose files are to replace DIR's.
start_output() {
  [ ! "$1" -ef . ] || die "$1 is the recipe's directory. Write to one below it."
  protect "$@"
  [ -L "$1/conf" ] || protect "$1/conf" "${@:2}"
  protect_tables "$1"
  partial=$1/.partial
  rm -rf "$partial" && mkdir -p "$partial" "$1/log" || exit 1
}

# split_by_speaker DATA NJ: sets `sdata`. The split is Kaldi's, but of a copy, as DATA is only read.
split_by_speaker() {
  local speakers
  speakers=$(wc -l <"$1/spk2utt")
  if ! [[ $2 =~ ^[1-9][0-9]*$ ]] || [ "$2" -gt "$speakers" ]; then
    die "--nj cannot be $2. Give a number from 1 to $speakers, the speakers in $1."
  fi
  copy_present "$1" "$partial/.data" utt2spk spk2utt feats.scp cmvn.scp text
  utils/split_data.sh "$partial/.data" "$2" || exit 1
  # shellcheck disable=SC2034
  sdata=$partial/.data/split$2
}

# copy_present FROM TO NAME...: those of the files that FROM has.
copy_present() {
  local name
  for name in "${@:3}"; do
    rm -f "$2/$name"
    [ -f "$1/$name" ] || continue
    mkdir -p "$(dirname "$2/$name")" && cat "$1/$name" >"$2/$name" || exit 1
  done
}

# As utils/create_data_link.pl makes, to spread large files over disks.
is_storage_link() {
  [[ $(readlink -- "$1") == storage/* ]]
}

# replace_files FROM TO STALE_PATTERN...
replace_files() {
  local from=$1 to=$2 pattern file target
  mkdir -p "$to" || exit 1
  for pattern in "${@:3}"; do
    # A subdirectory that is a link holds someone else's files.
    [[ $pattern != */* || ! -L $to/${pattern%/*} ]] || rm "$to/${pattern%/*}" || exit 1
    for file in "$to"/$pattern; do
      if is_storage_link "$file"; then
        rm -f "$to/$(readlink -- "$file")"
        [ ! -e "$from/${file##*/}" ] || continue
      fi
      rm -rf "$file" || exit 1
    done
  done
  for file in "$from"/*; do
    target=$to/${file##*/}
    ! is_storage_link "$target" || target=$to/$(readlink -- "$target")
    if [ -d "$file" ]; then
      replace_files "$file" "$target"
    else
      mv -f "$file" "$target" || exit 1
    fi
  done
}

# publish STALE_PATTERN...: removes what belonged to an earlier result, and moves the new one in.
publish() {
  replace_files "$partial" "${partial%/*}" "$@"
  rm -rf "$partial"
}

# What is taken from a directory, beside its final.mdl, wherever it is found.
# shellcheck disable=SC2034
model_files=(tree phones.txt final.{alimdl,occs,mat,ubm,fmpe,lvtln} full.mat {cmvn,delta,splice}_opts
  jud_classes conf/{mfcc,pitch,online_pitch}.conf)
# shellcheck disable=SC2034
job_files=(num_jobs {ali,fsts,gselect,pre_ali}.'*.gz' {trans,raw_trans,vecs}.'*' 'noise.*ark')
