#!/bin/bash
# Backups with restic.   backup [now] | open | list | restore SNAPSHOT
set -euo pipefail
shopt -s nullglob
umask 077

data=/var/lib/mailstead
staged=$data/backup
spool=/var/spool/exim4/input
caddy_store=/var/lib/caddy/.local/share/caddy

declare -A setting
while IFS= read -r line; do
  if [[ $line == [A-Z]* ]]; then export "${line?}"; else setting[${line%%=*}]=${line#*=}; fi
done <"${0%/*}/settings/backup"
export RESTIC_CACHE_DIR=/var/cache/mailstead-restic
ours=(--host "${setting[hostname]}" --tag mailstead)

# Lines of "DOMAIN GHOST-CONTAINER DATABASE-CONTAINER".
blogs() {
  cat /etc/mailstead/docker/current/sites 2>/dev/null || true
}

content_folder() {
  docker inspect --format '{{range .Mounts}}{{if eq .Destination "/var/lib/ghost/content"}}{{.Source}}{{end}}{{end}}' "$1"
}

# Runs a MySQL client in the container $1. Its shell reads the password, which so stays off every command line.
mysql_in() {
  # shellcheck disable=SC2016
  docker exec -i "$1" sh -c 'MYSQL_PWD=$MYSQL_PASSWORD exec "$0" --user "$MYSQL_USER" "$@"' "${@:2}"
}

dump() {
  mysql_in "$1" mysqldump --single-transaction --no-tablespaces --add-drop-database --databases ghost </dev/null
}

# Copies whole messages from the folder $1 to $2. Exim takes a message to exist once its -H file does.
copy_queue() {
  local header id
  for header in "$1"/*-H "$1"/?/*-H; do
    id=${header##*/} id=${id%-H}
    [[ -z $(find "$2" -name "$id-D") ]] || continue
    # A message that is delivered meanwhile is simply left out.
    if cp -p "${header%H}D" "${header%H}"[J] "$2" 2>/dev/null && cp -p "$header" "$2/$id.new" 2>/dev/null; then
      chown Debian-exim: "$2/$id"*
      mv "$2/$id.new" "$2/$id-H"
    else
      rm -f "$2/$id"*
    fi
  done
}

back_up() {
  local site ghost database path paths=("$staged") status=0
  mkdir -p "$staged/queue"
  copy_queue "$spool" "$staged/queue"
  for path in "$data/mail" "$data/shadow" "$caddy_store"; do
    if [[ -d $path ]]; then paths+=("$path"); fi
  done
  while read -r site ghost database; do
    # One blog that is down must not cost the mail its backup.
    if dump "$database" >"$staged/$site.sql" && content_folder "$ghost" >"$staged/$site.content"; then
      paths+=("$(<"$staged/$site.content")")
    else
      echo "The database of $site could not be dumped, and is missing from this backup." >&2
      rm -f "$staged/$site".*
      status=1
    fi
  done < <(blogs)

  restic unlock --quiet
  # Status 3: a file went away while it was being read, as mail does.
  restic backup --quiet "${ours[@]}" "${paths[@]}" || (($? == 3))
  # Only a whole backup may push older ones out.
  ((status == 0)) || return 1
  touch "$data/last-backup"
  restic forget --quiet --prune "${ours[@]}" --group-by host \
    --keep-within "${setting[keepDays]}d" --keep-monthly "${setting[keepMonths]}"
}

# Adds the files of the backed-up folder $1 that are missing there now, and gives them to the user $2.
merge() {
  [[ -d $restored$1 ]] || return 0
  if ! getent passwd "$2" >/dev/null; then
    echo "Left out $1, as the config no longer has what uses it." >&2
    return
  fi
  # User numbers differ from server to server.
  chown -hR "$2:" "$restored$1"
  [[ -d $1 ]] || setpriv --reuid "$2" --regid "$2" --clear-groups mkdir -p "$1"
  tar -C "$restored$1" -c . | tar -C "$1" -x --skip-old-files
  echo "Restored $1."
}

restore_blog() {
  local earlier
  earlier=$data/ghost/$1/dumps/$(date -u +%Y%m%dT%H%M%SZ).sql.gz
  [[ -f $restored$staged/$1.sql ]] || { echo "This backup has nothing for $1." >&2 && return; }
  mkdir -p "${earlier%/*}"
  dump "$3" | gzip >"$earlier"
  docker stop "$2" >/dev/null
  mysql_in "$3" mysql <"$restored$staged/$1.sql"
  tar -C "$restored$(<"$restored$staged/$1.content")" -c . | tar -C "$(content_folder "$2")" -x --numeric-owner
  docker start "$2" >/dev/null
  echo "Restored the blog $1. The database that it had is in $earlier."
}

restore() {
  local site ghost database
  restored=$staged/restored
  restic restore --quiet "${ours[@]}" --target "$restored" "$1" >/dev/null
  merge "$data/mail" mailstead-mail
  merge "$data/shadow" mailstead-mail
  merge "$caddy_store" caddy
  systemctl restart caddy.service
  systemctl start mailstead-certificates.service
  while read -r site ghost database; do restore_blog "$site" "$ghost" "$database" </dev/null; done < <(blogs)

  install -d -m 750 -o Debian-exim -g Debian-exim "$spool"
  copy_queue "$restored$staged/queue" "$spool"
  echo "Restored the queue. Messages waiting: $(exim4 -bpc)."
}

case ${1-now} in
  open)
    reason=$(restic cat config 2>&1 >/dev/null) || restic init >/dev/null 2>&1 ||
      { echo "The backup repository cannot be opened: $reason" && exit 1; }
    ;;
  list)
    restic snapshots --json "${ours[@]}"
    ;;
  now | restore)
    exec 8>/run/mailstead-backup.lock
    flock 8
    rm -rf "$staged"
    trap 'rm -rf "$staged"' EXIT
    if [[ ${1-now} == now ]]; then back_up; else restore "$2"; fi
    systemctl reset-failed mailstead-backup.service 2>/dev/null || true
    ;;
esac
