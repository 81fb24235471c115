#!/bin/bash
# How a Dovecot release is validated, activated and probed.
set -euo pipefail

config=dovecot-$(dovecot --version | cut -d . -f 1,2).conf

greets() {
  local answer
  answer=$(printf 'a LOGOUT\r\n' | timeout 5 openssl s_client -quiet -connect 127.0.0.1:993 2>/dev/null) || true
  [[ $answer == '* OK'* ]]
}

is_loaded() {
  cmp -s "$RELEASE/$config" "$PREVIOUS/$config" && diff -rq "$RELEASE/system" "$PREVIOUS/system" >/dev/null && greets
}

case $1 in
  validate)
    doveconf -c "$RELEASE/$config" >/dev/null
    ;;
  activate)
    systemctl enable --quiet dovecot.service
    # Passwords are read at each use.
    is_loaded || systemctl restart dovecot.service
    ;;
  probe)
    deadline=$((SECONDS + 10))
    until greets; do
      if ((SECONDS > deadline)); then
        echo "Dovecot does not answer on port 993. Its log ends:"
        journalctl --no-pager -o cat -n 10 -u dovecot.service
        exit 1
      fi
      sleep 0.2
    done
    ;;
  status)
    systemctl is-active --quiet dovecot.service || { echo "Dovecot is not running" && exit 1; }
    ;;
  stop)
    systemctl disable --now --quiet dovecot.service
    ;;
esac
