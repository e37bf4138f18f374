# shellcheck shell=bash
# What kaldijud's steps share. Source it after setting the step's defaults, as with Kaldi's
# parse_options.sh:
#
#   . "$(dirname "$0")/jud_common.sh"
#   parse_step_options "$@"
#
# The step's own options then have their values, `arguments` holds the positional arguments, and
# `passed_on` holds every other option as --name=value, quoted for $cmd, to hand to kaldijud.

# shellcheck source=egs/steps/jud_output.sh
. "$(dirname "${BASH_SOURCE[0]}")/jud_output.sh"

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

# require_integer NAME...: of the step's options.
require_integer() {
  local name
  for name in "$@"; do
    [[ ${!name} =~ ^-?(0|[1-9][0-9]*)$ ]] || die "--${name//_/-} cannot be '${!name}'. Give a whole number."
  done
}

has_value() {
  awk -v given="${!1}" -v wanted="$2" 'BEGIN { exit given != wanted }'
}

# require_default NAME DEFAULT CAUSE: for an option of Kaldi's step that has no counterpart here.
require_default() {
  has_value "$1" "$2" || die "--${1//_/-} cannot be '${!1}': $3. Leave it out."
}

# check_options COMMAND QUOTED_OPTION...: lets kaldijud refuse an option before any job starts.
check_options() {
  local complaint
  [ $# -gt 1 ] || return 0
  # It reads the options first, so it misses its arguments only if they are good.
  complaint=$(eval "kaldijud $*" 2>&1 </dev/null | tail -n 1)
  [[ $complaint == *"Missing argument"* ]] ||
    die "${complaint#Error: } See $0 --help, and kaldijud $1 --help."
}

# pass_on_feature_config DATA [KIND]: steps/make_KIND.sh records there how it made the features.
pass_on_feature_config() {
  local kind=${2:-mfcc}
  if is_passed_on --mfcc-config || is_passed_on --fbank-config; then return; fi
  [ ! -f "$1/conf/$kind.conf" ] || passed_on+=("$(quoted "--$kind-config=$1/conf/$kind.conf")")
}

is_sgmm() {
  LC_ALL=C grep -qaF '<SGMM>' "$1"
}

# warn_unless_default NAME DEFAULT CAUSE: the same, where the result is as good without it.
warn_unless_default() {
  has_value "$1" "$2" || echo "$0: warning: --${1//_/-} is not honoured: $3." >&2
}

# What steps/decode_fmllr.sh and steps/align_fmllr.sh both take.
pass_on_update_type() {
  case ${fmllr_update_type:-full} in
    full) ;;
    diag | offset) warn_unless_default fmllr_update_type full "a prior keeps the full transform small" ;;
    none)
      ! is_passed_on --cmllr || die "--fmllr-update-type none already says whether to adapt. Give only one."
      passed_on+=(--cmllr=false)
      ;;
    *) die "--fmllr-update-type cannot be '$fmllr_update_type'. Give full, diag, offset or none." ;;
  esac
}

# find_transforms NJ: sets `start_opts`, for kaldijud, and `start_files`, from --transform-dir.
# shellcheck disable=SC2034
find_transforms() {
  local job jobs remedy="Give the directory of a decode or an alignment with fMLLR"
  start_opts=() start_files=()
  [ -n "${transform_dir:-}" ] || return 0
  ! is_passed_on --transforms || die "--transform-dir and --transforms are both given. Give only one."
  if [ -f "$transform_dir/trans.ark" ]; then
    start_files=("$transform_dir/trans.ark")
  else
    require_files "$transform_dir"/{trans.1,num_jobs}
    jobs=$(cat "$transform_dir/num_jobs")
    for job in $(seq "$jobs"); do start_files+=("$transform_dir/trans.$job"); done
    require_files "${start_files[@]}"
  fi
  start_opts=("$(quoted "--transforms=ark:cat ${start_files[*]} |")")
  [ "${jobs:-}" != "$1" ] || start_opts=("--transforms=ark:$transform_dir/trans.JOB")
}

# drop_empty FILE...: tables that the method has no entries for.
drop_empty() {
  local file
  for file in "$@"; do [ -s "$file" ] || rm -f "$file"; done
}

# say_models LOG: repeats what a job said of its method and models.
say_models() {
  sed -n "/^kaldijud: method .* with /{s/: [^:]*\$//;s/^kaldijud: //p;q;}" "$1"
}

# require_result DIR NAME: each job's NAME.JOB.gz, for a --stage that skips making them.
require_result() {
  local job remedy="Leave out --stage, to make it"
  require_files "$1/$2.1.gz" "$1/num_jobs"
  for job in $(seq "$(cat "$1/num_jobs")"); do require_files "$1/$2.$job.gz"; done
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

# speaker_options SPLIT_DATA: sets `speaker_opts`, for kaldijud.
speaker_options() {
  speaker_opts=("--utt2spk=ark:$1/JOB/utt2spk")
  # The other methods estimate the channel instead.
  if [[ -f $1/../cmvn.scp && " ${passed_on[*]} " == *" --method=none "* ]]; then
    speaker_opts+=("--cmvn=scp:$1/JOB/cmvn.scp")
  fi
}
