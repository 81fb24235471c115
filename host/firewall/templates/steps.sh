#!/bin/bash
# How a firewall release is validated, tried and kept. New rules are undone unless a new SSH connection
# confirms them in time, and only confirmed rules are loaded at boot.
set -euo pipefail

TRIAL_SECONDS=25
confirmed=@@DATA@@/firewall.nft
trial=/run/mailstead-firewall-trial.nft

# An active ufw stays the firewall: a second one would shut the ports that its owner has opened.
uses_ufw() {
  hash ufw 2>/dev/null && grep -qsx 'ENABLED=yes' /etc/ufw/ufw.conf
}

has_table() {
  nft list table inet mailstead >/dev/null 2>&1
}

remove_table() {
  if has_table; then nft delete table inet mailstead; fi
}

sshd_ports() {
  # Early in a boot, sshd -T fails for want of this folder.
  mkdir -p /run/sshd
  {
    sshd -T || true
    systemctl show --property Listen ssh.socket || true
  } 2>/dev/null | sed -nE 's/^(listenaddress |Listen=).*:([0-9]+)( .*)?$/\2/p' | sort -u
}

load() {
  { cat "$1" && sshd_ports | sed 's/.*/add element inet mailstead ssh { & }/'; } | nft -f -
}

restore() {
  rm -f "$trial"
  if [[ -f $confirmed ]] && ! uses_ufw; then load "$confirmed"; else remove_table; fi
}

disarm() {
  systemctl stop mailstead-firewall-undo.timer 2>/dev/null || true
  systemctl reset-failed mailstead-firewall-undo.service 2>/dev/null || true
}

is_admitted() {
  local first last
  while IFS=- read -r first last; do
    if (($2 >= first && $2 <= ${last:-$first})); then return; fi
  done < <(sed -nE "s/^\s*($1 dport|elements = \{) ([0-9-]+) .*/\2/p" "$RELEASE/rules.nft" && sshd_ports)
  return 1
}

report_conflicts() {
  local protocol port program
  ss -Hlntup | awk '$5 !~ /^(127\.|\[::1\]|\[fe80)/ && $7 !~ /"(exim4|docker-proxy|dhclient|dhcpcd|systemd-network|systemd-resolve)"/ {
    sub(/.*:/, "", $5); split($7, quoted, "\""); print $1, $5, quoted[2] }' | sort -u |
    while read -r protocol port program; do
      # Our own Dovecot loses its port only in a run that is about to stop it.
      if [[ $program =~ ^(dovecot|imap-login)$ && -e @@RELEASES@@/dovecot/current ]]; then continue; fi
      is_admitted "$protocol" "$port" ||
        echo "warning: ${program:-A program} listens on $port/$protocol, which the firewall shuts. To open it, add it to firewall.allow."
    done
}

case $1 in
  validate)
    if systemctl is-active --quiet firewalld.service; then
      echo "firewalld manages this server's ports. Open them there, and set firewall: false." && exit 1
    fi
    nft --check -f "$RELEASE/rules.nft"
    ;;
  activate)
    disarm
    systemctl enable --now --quiet mailstead-firewall.service
    if uses_ufw; then
      restore
      ufw allow mailstead
      ufw allow in on mailstead+ to any app mailstead-ghost
      ufw app update mailstead
    else
      systemd-run --quiet --unit mailstead-firewall-undo --on-active "$TRIAL_SECONDS" --timer-property AccuracySec=1s \
        flock @@LOCK@@ @@RELEASES@@/firewall/current/steps restore
      cp "$RELEASE/rules.nft" "$trial"
      load "$trial"
      echo "The rules of $RELEASE are on trial."
    fi
    ;;
  confirm)
    disarm
    if uses_ufw; then exit; fi
    if [[ -f $trial ]]; then install -D -m 644 "$trial" "$confirmed" && rm "$trial"; fi
    if ! cmp -s "$RELEASE/rules.nft" "$confirmed"; then
      echo "No new SSH connection came within $TRIAL_SECONDS seconds of the new firewall rules, so they were undone."
      echo "If SSH reaches this server on a port that is not sshd's, add that to firewall.allow." && exit 1
    fi
    report_conflicts
    ;;
  restore)
    restore
    ;;
  status)
    if uses_ufw; then
      [[ $(ufw show added | grep -c mailstead) -ge 2 ]] || { echo "ufw lacks our rules" && exit 1; }
      ! has_table || { echo "our table is loaded beside ufw" && exit 1; }
    elif ! has_table || ! cmp -s "$RELEASE/rules.nft" "$confirmed"; then
      echo "its rules are not in force" && exit 1
    fi
    ;;
  stop)
    disarm
    systemctl disable --now --quiet mailstead-firewall.service
    rm -f "$confirmed"
    restore
    if hash ufw 2>/dev/null; then
      ufw delete allow mailstead
      ufw delete allow in on mailstead+ to any app mailstead-ghost
    fi
    ;;
esac
