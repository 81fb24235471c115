#!/bin/bash
# The container's first process: sets Exim up from the environment and the secrets, runs it, and stops it.
set -euo pipefail
shopt -s nullglob
umask 022

IMAGE=/opt/mailstead
MEMORY=/dev/shm/mailstead
LOGS=/var/log/exim4
SPOOL=/var/spool/exim4
export RELEASE=$MEMORY/release
given=$MEMORY/given

# shellcheck source=exim/container/templates/environment.sh
source "$IMAGE/environment.sh"
# shellcheck source=exim/container/templates/secrets.sh
source "$IMAGE/secrets.sh"

# Mail from the host's own name is signed by the domain above it, or failing that by the one that signs bounces.
add_host_signer() {
  local domain
  for domain in ${exported[SIGNED_DOMAINS]}; do
    [[ .$host_name != *".$domain" ]] || return 0
  done
  echo "$host_name: ${exported[HOME_DOMAIN]}" >>"$RELEASE/tables/signers"
}

configure() {
  local domain
  ((EUID == 0)) || problem "It must start as root. Exim gives up root's rights by itself."
  read_environment "$IMAGE/defaults"
  stop_on_problems

  rm -rf "$MEMORY"
  mkdir "$MEMORY" "$MEMORY/state"
  cp -R "$IMAGE/release" "$RELEASE"
  gather_secrets
  install_keys
  install_logins
  install_smarthost_logins
  install_certificate
  rm -rf "$given"
  unset MAILSTEAD_SECRETS MAILSTEAD_SMARTHOST_PASSWORD
  stop_on_problems

  macros >"$RELEASE/environment.conf"
  for domain in "${relay_domains[@]}"; do echo "$domain: yes"; done >"$RELEASE/tables/relay-domains"
  add_host_signer
  [[ -n ${exported[LOGINS]}${trusted_addresses[*]}${trusted_ranges[*]} ]] ||
    warn "Nobody may send from the network. Set MAILSTEAD_TRUSTED_HOSTS, or give the stack logins."
}

# A platform's volume starts out as root's, and Exim's user may have had another number in an earlier image.
claim_volumes() {
  find "$SPOOL" "$LOGS" ! -user Debian-exim -exec chown -h Debian-exim:Debian-exim {} +
  chmod 750 "$SPOOL" "$LOGS"
}

# What cron does for Exim on a server. The date is on the volume, so that restarts do not put it off.
tidy_daily() {
  local database today
  today=$(date -u +%F)
  if [[ -s $LOGS/.day && $(<"$LOGS/.day") != "$today" ]]; then
    exicyclog || warn "The logs could not be rotated."
    for database in "$SPOOL"/db/{retry,callout*,ratelimit*,wait-*}; do
      [[ $database == *.lockfile || ! -f $database ]] || exim_tidydb "$SPOOL" "${database##*/}" >/dev/null || true
    done
  fi
  echo "$today" >"$LOGS/.day"
}

# The daemon's children are SMTP sessions, which answer 421, and queue runners. Deliveries lie deeper and may
# finish, as one that is cut off can arrive twice. Docker waits 10 seconds.
stop() {
  local children deadline=$((SECONDS + 8))
  trap '' TERM INT
  mapfile -t children < <(pgrep -P "$daemon")
  kill "$daemon" "${children[@]}" '%?-qf' 2>/dev/null || true
  while pgrep -x exim4 >/dev/null && ((SECONDS < deadline)); do sleep 0.1; done
  echo "Stopped. Messages in the queue: $(exim4 -bpc)."
  exit 0
}

trap 'exit 0' TERM INT
configure
claim_volumes
bash "$RELEASE/steps" validate || exit 2
tidy_daily

touch "$LOGS/mainlog"
chown Debian-exim: "$LOGS/mainlog"
chmod 640 "$LOGS/mainlog"
tail -F -c "+$(($(stat -c %s "$LOGS/mainlog") + 1))" "$LOGS/mainlog" 2>/dev/null &
while true; do
  check_published_keys
  sleep 1h
  tidy_daily
done &

read -r -a options <<<"${exported[DAEMON_OPTIONS]}"
/usr/sbin/exim4 "${options[@]}" &
daemon=$!
# A start often follows a repair, so what is queued need not wait for its next retry.
/usr/sbin/exim4 -qf &
is_stopping=
trap 'is_stopping=yes' TERM INT

wait "$daemon" || true
[[ -z $is_stopping ]] || stop
echo "Exim has ended by itself." >&2
tail -n 5 "$LOGS/paniclog" >&2 2>/dev/null || true
exit 1
