#!/usr/bin/env bash
# run.pl [--option value]... [JOB=1:N] LOG COMMAND...: runs each job in a shell, into its log.
while [[ $1 == --* ]]; do shift 2; done
jobs=1 variable=NO_JOB
if [[ $1 =~ ^([A-Z]+)=1:([0-9]+)$ ]]; then
  variable=${BASH_REMATCH[1]} jobs=${BASH_REMATCH[2]}
  shift
fi
line=
for word in "${@:2}"; do
  # The shell reads every word again, and only one with white space is quoted for it.
  if [[ $word =~ ^[^[:space:]]+$ ]]; then
    line+="$word "
  elif [[ $word == *'"'* ]]; then
    line+="'$word' "
  else
    line+="\"$word\" "
  fi
done
status=0
for job in $(seq "$jobs"); do
  log=${1//$variable/$job} command=${line//$variable/$job}
  mkdir -p "$(dirname "$log")" && echo "# $command" >"$log" || exit 1
  bash -c "$command" >>"$log" 2>&1 || status=1
done
exit $status
