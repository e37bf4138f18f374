#!/usr/bin/env bash
# check_phones_compatible.sh PHONES PHONES: they agree, but for disambiguation symbols.
[ ! -f "$2" ] || cmp <(grep -v '^#' "$1") <(grep -v '^#' "$2")
