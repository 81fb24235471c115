#!/bin/bash
# The steps of a service that Exim asks over TCP: it is up once its port answers.
set -euo pipefail

unit='@@unit@@'
port='@@port@@'
patience='@@seconds@@'
read -ra also <<<'@@also@@'
read -ra displaced <<<'@@displaced@@'

answers() {
  systemctl is-active --quiet "$unit" && [[ -n $(ss -Hltn "sport = :$port") ]]
}

case $1 in
  validate) ;;
  activate)
    if ((${#displaced[@]} > 0)); then systemctl disable --now --quiet "${displaced[@]}"; fi
    systemctl enable --quiet --now "${also[@]}" "$unit"
    # As installed, the distribution's own unit is already what we want.
    if [[ -d $RELEASE/system ]]; then systemctl restart "$unit"; fi
    ;;
  probe)
    deadline=$((SECONDS + patience))
    until answers; do
      if ((SECONDS > deadline)); then
        echo "$unit does not answer on port $port. Its log ends:"
        journalctl --no-pager -o cat -n 10 -u "$unit"
        exit 1
      fi
      sleep 0.2
    done
    ;;
  status)
    answers || { echo "$unit is not running" && exit 1; }
    ;;
  stop)
    systemctl disable --now --quiet "$unit" "${also[@]}"
    ;;
esac
