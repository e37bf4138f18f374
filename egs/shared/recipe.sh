# shellcheck shell=bash
# What every run.sh sources: the options, the work directory and the order of the stages.
# A recipe defines prepare_data, which makes the data directories that README.md lists.
# It may replace the three lists below, and a stage's script beside run.sh replaces the shared one.

set -euo pipefail

shared=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
# shellcheck source=egs/shared/settings.sh
. "$shared/settings.sh"
recipe=$(cd "$(dirname "$0")" && pwd)
recipe_script=$recipe/$(basename "$0")
all_stages=(data train baselines passes phase_factor schedules speech_silence defaults
  speaker_adaptive alignment enhancement joint adaptive_training stereo sampling)
all_test_sets=(test{01..14})
unused_settings=()

die() {
  echo "$(basename "$0"): error: $*" >&2
  exit 1
}

_setting_names() {
  sed -n 's/^\([a-z_]*\)=\([^(].*\)\{0,1\}$/\1/p' "$@" | grep -vxFf <(printf '%s\n' - "${unused_settings[@]}")
}

_help() {
  local name
  sed -n '2,/^$/s/^# \{0,1\}//p' "$recipe_script"
  printf '\nStages: %s\n\nOptions, with their defaults:\n' "${all_stages[*]}"
  for name in $(_setting_names "$recipe_script" "$shared/settings.sh" | awk '!seen[$0]++'); do
    printf '  %-30s %s\n' "--${name//_/-} ${!name}" \
      "$(sed -n "s/^$name=.* # //p" "$recipe_script" "$shared/settings.sh")"
  done
}

# Not Kaldi's parse_options.sh, as a prepared directory needs no Kaldi.
parse_options() {
  local name stage
  while [ $# -gt 0 ]; do
    case $1 in -h | --help) _help && exit 0 ;; esac
    name=${1#--} name=${name//-/_}
    if [[ $1 != --* ]] || ! grep -qxF -- "$name" <(_setting_names "$recipe_script" "$shared/settings.sh"); then
      die "'$1' is not an option. See --help."
    fi
    [ $# -ge 2 ] || die "$1 has no value. Write --name value."
    printf -v "$name" %s "$2"
    shift 2
  done
  [ "$stages" != all ] || stages=${all_stages[*]}
  [ "$test_sets" != all ] || test_sets=${all_test_sets[*]}
  for stage in $stages; do
    [[ " ${all_stages[*]} " == *" $stage "* ]] || die "'$stage' is not a stage. Choose from: ${all_stages[*]}."
  done
  [[ $nj =~ ^[1-9][0-9]*$ ]] || die "--nj cannot be '$nj'. Give a whole number from 1."
  [[ $subset =~ ^([1-9][0-9]*)?$ ]] || die "--subset cannot be '$subset'. Give a whole number from 1."
  if [ -n "$steady_noise" ]; then
    [ -f "$steady_noise" ] || die "$steady_noise is not a file. Check --steady-noise."
    steady_noise=$(realpath "$steady_noise")
  fi
  [[ $lattices =~ ^(true|false)$ ]] || die "--lattices cannot be '$lattices'. Give true or false."
}

# absolute_directory NAME: makes the setting's path absolute, before the recipe changes directory.
absolute_directory() {
  [ -n "${!1}" ] || return 0
  [ -d "${!1}" ] || die "${!1} is not a directory. Check --${1//_/-}."
  printf -v "$1" %s "$(cd "${!1}" && pwd)"
}

require_kaldi() {
  [ -f utils/run.pl ] || die "$1 needs Kaldi. Give its root with --kaldi."
}

_link_kaldi() {
  [ -d "$kaldi/egs/wsj/s5/steps" ] || die "$kaldi has no egs/wsj/s5/steps. Give Kaldi's root with --kaldi."
  [ -e steps ] || ln -s "$kaldi/egs/wsj/s5/steps" steps
  [ -e utils ] || ln -s "$kaldi/egs/wsj/s5/utils" utils
  [ -f path.sh ] || { printf 'export KALDI_ROOT=%q\n' "$kaldi" && cat "$shared/path.sh"; } >path.sh
  kaldijud install-steps --force
}

run_stages() {
  local name stage
  command -v kaldijud >/dev/null || die "kaldijud is not on PATH. Install it, or activate its environment."
  kaldi=${kaldi:-${KALDI_ROOT:-}}
  absolute_directory kaldi
  mkdir -p "$dir/conf"
  cd "$dir"
  [ -z "$kaldi" ] || _link_kaldi
  if $lattices; then require_kaldi "--lattices true"; fi
  for name in $(_setting_names "$shared/settings.sh" "$recipe_script"); do
    printf '%s=%q\n' "$name" "${!name}"
  done >conf/settings.sh
  if [[ " $stages " == *" data "* ]]; then prepare_data; fi
  bash "$shared/choose_test_data.sh"
  for stage in "${all_stages[@]:1}"; do
    [[ " $stages " == *" $stage "* ]] || continue
    if [ -f "$recipe/$stage.sh" ]; then bash "$recipe/$stage.sh"; else bash "$shared/$stage.sh"; fi
  done
}
