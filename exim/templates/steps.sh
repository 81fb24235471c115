#!/bin/bash
# How an Exim release is validated, activated and probed.
set -euo pipefail

candidate() {
  exim4 -C "$RELEASE/exim.conf" -DRELEASE="$RELEASE" "$@"
}

# The code that a client at address $1 gets for a stranger's address. No connection is made.
relay_answer() {
  printf '%s\r\n' 'HELO probe.invalid' 'MAIL FROM:<>' 'RCPT TO:<probe@relay.invalid>' QUIT |
    candidate -bh "$1" 2>/dev/null | sed -n 's/^\([0-9]\{3\}\) .*/\1/p' | sed -n 4p
}

serves_this_release() {
  local id banner
  id=$(sed -n 's/^CONFIG_ID = //p' "$RELEASE/exim.conf")
  banner=$(timeout 5 bash -c 'exec 3<>/dev/tcp/127.0.0.1/25 && head -n 1 <&3 && printf "QUIT\r\n" >&3 && cat <&3' 2>/dev/null) || true
  [[ $banner == 220*"config $id"* ]]
}

case $1 in
  validate)
    candidate -bV >/dev/null
    for stranger in 203.0.113.254 2001:db8:ffff::254; do
      if [[ $(relay_answer "$stranger") == 2* ]]; then
        echo "With this configuration Exim would relay for anyone."
        exit 1
      fi
    done
    ;;
  activate)
    systemctl start mailstead-certificates.service
    systemctl enable --quiet exim4.service 2>/dev/null
    if ! systemctl is-active --quiet exim4.service || ! pgrep -x exim4 >/dev/null; then
      systemctl reset-failed exim4.service 2>/dev/null || true
      systemctl restart exim4.service
    elif ! cmp -s "$RELEASE/exim.conf" "$PREVIOUS/exim.conf" || ! serves_this_release; then
      # Tables and keys are read at each use, so only this file needs a reload.
      systemctl reload exim4.service
    fi
    ;;
  probe)
    deadline=$((SECONDS + 10))
    until serves_this_release; do
      if ((SECONDS > deadline)); then
        echo "Exim does not answer on port 25 with the new configuration. Its log ends:"
        tail -n 5 /var/log/exim4/mainlog
        exit 1
      fi
      sleep 0.1
    done
    ;;
  status)
    serves_this_release || { echo "Exim is not running with its configuration" && exit 1; }
    ;;
  stop)
    systemctl stop exim4.service
    ;;
esac
