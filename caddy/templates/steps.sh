#!/bin/bash
# How a Caddy release is validated, activated and probed.
set -euo pipefail

# As root, Caddy would leave files behind that the service cannot open.
as_caddy() {
  (cd / && HOME=/var/lib/caddy setpriv --reuid caddy --regid caddy --init-groups caddy "$@")
}

is_serving() {
  systemctl is-active --quiet caddy.service && [[ -S /run/caddy/admin.sock ]] &&
    timeout 5 bash -c 'exec 3<>/dev/tcp/127.0.0.1/80 && printf "HEAD / HTTP/1.0\r\n\r\n" >&3 && head -n 1 <&3' 2>/dev/null |
    grep -q '^HTTP/'
}

# Runs a Caddy command, and shows of its log only what explains a failure.
quietly() {
  local output
  output=$("$@" 2>&1) && return
  grep -vE '"level":"(info|warn)"' <<<"$output" || true
  return 1
}

# A reload that fails halfway keeps the ports that it had opened, and on 443 they refuse their share of visitors
# until Caddy restarts. Without the socket Caddy counts as not serving, so the release that follows restarts it.
reload() {
  quietly as_caddy reload --force --config @@RELEASES@@/caddy/current/Caddyfile && return
  rm -f /run/caddy/admin.sock
  return 1
}

case $1 in
  validate)
    # The copy refers to the candidate's files in place of the live ones.
    sed "s|@@RELEASES@@/caddy/current|$RELEASE|g" "$RELEASE/Caddyfile" >"$RELEASE/Caddyfile.candidate"
    trap 'rm "$RELEASE/Caddyfile.candidate"' EXIT
    if ! quietly as_caddy validate --adapter caddyfile --config "$RELEASE/Caddyfile.candidate"; then
      echo "Correct your own Caddy text: mailstead:caddy, or the directives of a site."
      exit 1
    fi
    ;;
  activate)
    systemctl enable --quiet caddy.service
    # An old kernel lacks the setting, and a container may not be allowed to change it.
    /lib/systemd/systemd-sysctl /etc/sysctl.d/60-mailstead-caddy.conf || true
    if ! is_serving; then
      systemctl reset-failed caddy.service 2>/dev/null || true
      systemctl restart caddy.service || { journalctl -u caddy.service -n 5 -o cat && exit 1; }
    elif ! cmp -s "$RELEASE/Caddyfile" "$PREVIOUS/Caddyfile" || ! diff -rq "$RELEASE/lists" "$PREVIOUS/lists" >/dev/null; then
      reload
    fi
    systemctl enable --now --quiet mailstead-certificates.timer
    systemctl start mailstead-certificates.service
    ;;
  probe)
    is_serving || { echo "Caddy does not answer on port 80." && exit 1; }
    ;;
  status)
    is_serving || { sleep 3 && is_serving; } || { echo "Caddy is not running, or does not answer" && exit 1; }
    systemctl is-active --quiet mailstead-certificates.timer || { echo "the certificate timer is stopped" && exit 1; }
    ;;
  stop)
    systemctl stop caddy.service
    ;;
esac
