# shellcheck shell=bash
# What kaldijud's steps share. Source it after setting the step's defaults, as with Kaldi's
# parse_options.sh:
#
#   . "$(dirname "$0")/jud_common.sh"
#   parse_step_options "$@"
#
# The step's own options then have their values, `arguments` holds the positional arguments, and
# `passed_on` holds every other option as --name=value, quoted for $cmd, to hand to kaldijud.

die() {
  echo "$0: error: $1" >&2
  exit 1
}

# The step's opening comment is its help.
usage() {
  sed -n '2,/^$/s/^# \{0,1\}//p' "$0"
}

require_files() {
  local file
  for file in "$@"; do
    [ -f "$file" ] || die "$file does not exist. ${remedy:-Check the arguments}."
  done
}

require_tools() {
  local tool
  for tool in "$@"; do
    command -v "$tool" >/dev/null || die "$tool is not on PATH. Add its directory in path.sh."
  done
}

# One word that a job's shell reads back as $1. It has no white space, which $cmd would quote again.
quoted() {
  local word
  printf -v word %q "$1"
  echo "${word//\\ /\$\'\\x20\'}"
}

# shellcheck disable=SC2034
parse_step_options() {
  local _own=() _name _word
  passed_on=()
  echo "$0 $*"
  while [[ ${1:-} == -* ]]; do
    case $1 in -h | --help) usage && exit 0 ;; esac
    [[ $1 =~ ^--[a-z][a-z0-9_-]*$ && $# -ge 2 ]] || die "cannot read '$1'. Write --name value."
    _name=${1#--}
    # Only the step's defaults count, not a variable that the caller happens to export.
    if [ "$1" = --config ] || grep -q "^${_name//-/_}=" "$0"; then
      _own+=("$1" "$2")
    else
      passed_on+=("$(quoted "--${_name//_/-}=$2")")
    fi
    shift 2
  done
  arguments=("$@")
  remedy="Run this from a Kaldi recipe's directory" require_files utils/parse_options.sh
  set -- "${_own[@]}"
  # shellcheck source=/dev/null
  [ ! -f path.sh ] || . ./path.sh
  # shellcheck source=/dev/null
  . utils/parse_options.sh
  for _word in ${jud_opts:-}; do passed_on+=("$(quoted "$_word")"); done
}

require_arguments() {
  [ ${#arguments[@]} -eq "$1" ] || { usage >&2 && exit 1; }
}

is_passed_on() {
  [[ " ${passed_on[*]}" == *" $1="* ]]
}

# split_by_speaker DATA NJ
split_by_speaker() {
  local speakers
  speakers=$(wc -l <"$1/spk2utt")
  if ! [[ $2 =~ ^[1-9][0-9]*$ ]] || [ "$2" -gt "$speakers" ]; then
    die "--nj cannot be $2. Give a number from 1 to $speakers, the speakers in $1."
  fi
  utils/split_data.sh "$1" "$2" || exit 1
}

# run_jobs NJ LOG COMMAND...: through $cmd. A job fails if any part of its pipeline does.
run_jobs() {
  local jobs=$1 log=$2 job
  shift 2
  # shellcheck disable=SC2086,SC2154
  $cmd JOB=1:"$jobs" "$log" set -o pipefail '&&' "$@" && return
  for job in $(seq "$jobs"); do
    grep -m1 -E '^(kaldijud: error|Error|ERROR)' "${log//JOB/$job}" >&2 && break
  done
  die "a job failed. See ${log//JOB/*}."
}

# publish NJ FILE: renames each job's FILE.partial, so that a killed step leaves no whole-looking file.
publish() {
  local job
  for job in $(seq "$1"); do
    mv "${2//JOB/$job}.partial" "${2//JOB/$job}" || exit 1
  done
}

# speaker_options SPLIT_DATA: sets `speaker_opts`, for kaldijud.
speaker_options() {
  speaker_opts=("--utt2spk=ark:$1/JOB/utt2spk")
  [ ! -f "$1/../cmvn.scp" ] || speaker_opts+=("--cmvn=scp:$1/JOB/cmvn.scp")
}

# The model in $1 that suits features with no speaker transform, and no speaker vector unless given.
unadapted_model() {
  if [ -f "$1/final.alimdl" ] && ! is_passed_on --spk-vecs; then
    echo "$1/final.alimdl"
  else
    echo "$1/final.mdl"
  fi
}
