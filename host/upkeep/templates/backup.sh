#!/bin/bash
# Backups with restic.   backup [now] | open | list | restore SNAPSHOT | follow-rename | adopt HOSTNAME
set -euo pipefail
shopt -s nullglob
umask 077

# shellcheck source=ghost/scripts/dumps.sh
source "${0%/*}/dumps"
# shellcheck source=host/upkeep/templates/contents.sh
source "${0%/*}/contents"
# shellcheck source=host/upkeep/templates/repository.sh
source "${0%/*}/repository"

hostname=${setting[hostname]}
# "HOSTNAME SECONDS": the name under which the repository knows this server, and since when.
known_as=$data/backup-name

# Copies whole messages. Exim takes a message to exist once its -H file does.
stage_queue() {
  local header id
  mkdir -p "$staged/queue"
  for header in "$spool"/*-H "$spool"/?/*-H; do
    id=${header##*/} id=${id%-H}
    # A message that is delivered meanwhile is simply left out. Any other failure fails the backup.
    cp -p "${header%H}D" "${header%H}"[J] "$header" "$staged/queue" 2>/dev/null && continue
    rm -f "$staged/queue/$id"-?
    [[ -e $header && -e ${header%H}D ]] || continue
    cp -p "${header%H}D" "${header%H}"[J] "$header" "$staged/queue"
  done
}

drop_expired() {
  local expired
  expired=$(snapshots expired "$hostname" "${setting[keepDays]}" "${setting[keepMonths]}")
  [[ -n $expired ]] || return 0
  # shellcheck disable=SC2086 # One id to a word.
  in_turn 60 forget --quiet --prune $expired >/dev/null && return
  is_locked || return 1
  echo "The backup is made. The repository stayed in use, so old backups are dropped next time." >&2
}

back_up() {
  local site ghost database path paths=("$staged") status=0
  stage_queue
  for path in "${folders[@]#*:}"; do
    if [[ -d $path ]]; then paths+=("$path"); fi
  done
  while read -r site ghost database; do
    # One blog that is down must not cost the mail its backup.
    if save_dump "$database" "$staged/$site.sql" && content_folder "$ghost" >"$staged/$site.content"; then
      paths+=("$(<"$staged/$site.content")")
    else
      echo "The database of $site could not be dumped, and is missing from this backup." >&2
      rm -f "$staged/$site".{sql,content}
      status=1
    fi
  done < <(blogs)

  # Status 3: a file went away while it was being read, as mail does.
  in_turn 360 backup --quiet --host "$hostname" --tag mailstead "${paths[@]}" >/dev/null || (($? == 3))
  # Only a whole backup may push older ones out.
  ((status == 0)) || return 1
  # The health check tells by this whether the backup went where the settings say now.
  echo "RESTIC_REPOSITORY=$RESTIC_REPOSITORY" | sha256sum >"$data/last-backup"
  drop_expired
}

note_name() {
  echo "$hostname $(date +%s.%N)" >"$known_as.new"
  mv "$known_as.new" "$known_as"
}

# Writes into the repository that the backups so far of the host $1 are this one's. snapshots.pl reads it.
record_rename() {
  local note=$data/backup-rename
  echo "$1 is now $hostname" >"$note"
  in_turn 5 backup --quiet --host "$hostname" --tag "mailstead-rename,from=$1,since=$2" "$note" >/dev/null
  rm "$note"
  note_name
}

follow_rename() {
  local former since
  if [[ ! -s $known_as ]]; then note_name; fi
  read -r former since <"$known_as"
  [[ $former == "$hostname" ]] || record_rename "$former" "$since"
}

adopt() {
  local others
  others=$(snapshots others "$hostname")
  if ! grep -qxF -e "$1" <<<"$others"; then
    echo "The repository has no backups of $1 to adopt. Other hosts in it: $(xargs <<<"${others:-none}")." >&2
    exit 1
  fi
  record_rename "$1" "$(date +%s.%N)"
}

case ${1-now} in
  open) open_repository ;;
  list) snapshots list "$hostname" ;;
  follow-rename) follow_rename ;;
  adopt) adopt "$2" ;;
  restore) exec "${0%/*}/restore" "$2" ;;
  now)
    take_staging_folder
    back_up
    systemctl reset-failed mailstead-backup.service 2>/dev/null || true
    ;;
  *) echo "This server's backup script has no \"$1\". Run pulumi up." >&2 && exit 1 ;;
esac
