#!/bin/bash
# How an Exim release is validated, activated and probed.
set -euo pipefail

databases=@@TABLES@@

candidate() {
  exim4 -C "$RELEASE/exim.conf" -DRELEASE="$RELEASE" "$@"
}

# The code that a client at address $1 gets for a stranger's address. No connection is made.
relay_answer() {
  printf '%s\r\n' 'HELO probe.invalid' 'MAIL FROM:<>' 'RCPT TO:<probe@relay.invalid>' QUIT |
    candidate -bh "$1" 2>/dev/null | sed -n 's/^\([0-9]\{3\}\) .*/\1/p' | sed -n 4p
}

greeting() {
  timeout 5 bash -c 'exec 3<>/dev/tcp/127.0.0.1/25 && head -n 1 <&3 && printf "QUIT\r\n" >&3 && cat <&3' 2>/dev/null || true
}

# A daemon whose connections are all taken is at work, though it cannot say which file it has loaded.
serves_this_release() {
  local id banner
  id=$(sed -n 's/^CONFIG_ID = //p' "$RELEASE/exim.conf")
  banner=$(greeting)
  [[ $banner == 220*"config $id"* || $banner == 421*"Too many concurrent SMTP connections"* ]]
}

# Whether systemd knows the daemon's process, and so would notice its end.
is_supervised() {
  [[ $(systemctl show --value --property MainPID exim4.service) != 0 ]]
}

restart_daemon() {
  # A stopped child would keep its message locked.
  systemctl kill --signal CONT exim4.service 2>/dev/null || true
  systemctl reset-failed exim4.service 2>/dev/null || true
  systemctl restart exim4.service
}

# Databases lie outside the release, which must stay as it was staged. Each is named by its source's digest.
build_databases() {
  local name digest
  install -d -m 755 @@DATA@@ "$databases"
  while IFS=': ' read -r name digest; do
    exim_dbmbuild "$RELEASE/sources/$name" "$databases/$digest.db" >/dev/null
    chmod 644 "$databases/$digest.db"
  done <"$RELEASE/tables/databases"
}

has_databases() {
  local digest
  while IFS=': ' read -r _ digest; do
    [[ -s $databases/$digest.db ]] || return
  done <"$RELEASE/tables/databases"
}

prune_databases() {
  local database
  for database in "$databases"/*.db; do
    grep -qsF "$(basename "$database" .db)" @@RELEASES@@/exim/releases/*/tables/databases || rm -f "$database"
  done
}

create_mail_store() {
  getent passwd mailstead-mail >/dev/null ||
    useradd --system --user-group --home-dir @@MAIL@@ --shell /usr/sbin/nologin mailstead-mail
  install -d -m 700 -o mailstead-mail -g mailstead-mail @@DATA@@/{mail,shadow}
}

# If the live release signs bounce addresses with 16 bits, notes when the last of those expires.
note_end_of_short_addresses() {
  local live=@@RELEASES@@/exim/current ends=@@SHORT_SRS_ENDS@@
  if [[ -f $live/secrets/srs ]] && ! grep -q '^SRS_SIGNATURE' "$live/exim.conf"; then
    echo $(((EPOCHSECONDS / 86400 + 11) * 86400)) >"$ends.new"
    mv "$ends.new" "$ends"
  fi
}

# Exim compiles a pattern only when a message needs it.
check_header_patterns() {
  local key pattern
  while read -r key pattern; do
    [[ $key == pattern.* ]] || continue
    if [[ $(candidate -be "\${if match{}{\${lookup{${key%:}}lsearch{$RELEASE/tables/settings}}}{}{}}" 2>&1) ]]; then
      echo "In inbound.refuseHeaders, $pattern is not a regular expression."
      return 1
    fi
  done <"$RELEASE/tables/settings"
}

# The daemon reads its command line, and with it the queue interval, only when it starts.
daemon_options() {
  cat "$1/system/etc/default/exim4" 2>/dev/null || true
}

# The diversion makes Debian's updates of Exim leave our sendmail in place. At no moment is there none.
install_sendmail() {
  ! cmp -s "$RELEASE/sendmail" /usr/sbin/sendmail || return 0
  ln -sfn exim4 /usr/sbin/sendmail.distrib
  dpkg-divert --quiet --local --no-rename --add /usr/sbin/sendmail
  install -m 755 "$RELEASE/sendmail" /usr/sbin/sendmail.new
  mv -T /usr/sbin/sendmail.new /usr/sbin/sendmail
}

restore_sendmail() {
  [[ ! -L /usr/sbin/sendmail.distrib ]] || mv -T /usr/sbin/sendmail.distrib /usr/sbin/sendmail
  dpkg-divert --quiet --local --no-rename --remove /usr/sbin/sendmail
}

case $1 in
  validate)
    build_databases
    note_end_of_short_addresses
    if grep -q '^WITH_MAILBOXES' "$RELEASE/exim.conf"; then create_mail_store; fi
    if ! candidate -bV >/dev/null; then
      echo "Correct your own Exim text: the settings under mailstead:exim, or the options of a transport."
      exit 1
    fi
    check_header_patterns
    for stranger in 192.88.99.254 2001:db8:ffff::254; do
      if [[ $(relay_answer "$stranger") == 2* ]]; then
        echo "With this configuration Exim would relay for anyone."
        exit 1
      fi
    done
    ;;
  activate)
    install_sendmail
    systemctl start mailstead-certificates.service
    systemctl enable --quiet exim4.service 2>/dev/null
    if ! is_supervised || [[ -z $(greeting) || $(daemon_options "$RELEASE") != "$(daemon_options "$PREVIOUS")" ]]; then
      restart_daemon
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
    prune_databases
    [[ -e @@RELEASES@@/exim/confirmed ]] || perl "$RELEASE/postfix-queue.pl"
    ;;
  status)
    cmp -s "$RELEASE/sendmail" /usr/sbin/sendmail || { echo "/usr/sbin/sendmail was replaced" && exit 1; }
    has_databases || { echo "a database in $databases is missing" && exit 1; }
    # A reload or a restart takes a moment.
    serves_this_release || { sleep 3 && serves_this_release; } || { echo "Exim is not running with its configuration" && exit 1; }
    ;;
  stop)
    systemctl stop exim4.service
    restore_sendmail
    ;;
esac
