#!/bin/bash
# Succeeds if Exim greets, answers EHLO and says goodbye.
set -euo pipefail

# Reads one answer, whose code must be $1.
expect() {
  local line
  while read -r -t 4 line <&3; do
    [[ $line == "$1"[\ -]* ]] || break
    if [[ $line == "$1 "* ]]; then echo "${line%$'\r'}" && return; fi
  done
  echo "Expected $1 from Exim on port 25, and got: ${line:-nothing}"
  exit 1
}

exec 3<>/dev/tcp/127.0.0.1/25 || exit 1
expect 220
printf 'EHLO localhost\r\n' >&3
expect 250
printf 'QUIT\r\n' >&3
expect 221
