# shellcheck shell=bash
# Sourced. Reads any --config file, and then sets the variable of each --name value.
for ((_place = 1; _place < $#; _place++)); do
  _next=$((_place + 1))
  # shellcheck source=/dev/null
  [ "${!_place}" != --config ] || . "${!_next}" || exit 1
done
while [[ ${1:-} == --* ]]; do
  _variable=${1#--}
  _variable=${_variable//-/_}
  [ -n "${!_variable+set}" ] || [ "$1" = --config ] || { echo "$0: no option $1" >&2 && exit 1; }
  if [[ ${!_variable:-} =~ ^(true|false)$ && ! $2 =~ ^(true|false)$ ]]; then
    echo "$0: $1 is true or false" >&2 && exit 1
  fi
  printf -v "$_variable" %s "$2"
  shift 2
done
