#!/bin/bash
# Gives the mail names in the arguments RSA certificates, as many scanners, phones and older mail servers know no other
# kind. Caddy keeps a name's key at each renewal, and taking a certificate out of its store would leave the name
# without one. So a second Caddy asks for the new ones, and only what has arrived takes an old one's place.
# Runs as Caddy's user. The file rekey-asked stays unless every certificate has arrived.
set -euo pipefail
shopt -s nullglob

release=@@RELEASES@@/caddy/current
store=@@CADDY_STORE@@
work=$store/rekey

# Prints the folder of the new certificate for name $1. Caddy writes the .json file last.
arrival() {
  local folder issuer
  for folder in "$work"/certificates/*/"$1"; do
    issuer=$(basename "${folder%/*}")
    if [[ -s $folder/$1.json ]] && grep -qixF "$issuer" "$release/lists/issuers"; then echo "$folder" && return; fi
  done
  return 1
}

all_have_arrived() {
  local name
  for name in "$@"; do arrival "$name" >/dev/null || return; done
}

touch "$store/rekey-asked"
rm -rf "$work"
mkdir -p "$work" "$store/acme"
ln -s "$store/acme" "$work/acme"
STORAGE=$work NAMES=$* XDG_CONFIG_HOME=$work XDG_DATA_HOME=$work \
  caddy run --adapter caddyfile --config "$release/rekey.caddy" &
second=$!

while ((SECONDS < 120)) && kill -0 "$second" && ! all_have_arrived "$@"; do sleep 1; done
kill "$second" || true
wait "$second" || true

# The first Caddy serves the old certificate from memory, and finds the new one when that is due for renewal.
all_have_arrived "$@" && rm "$store/rekey-asked"
for name in "$@"; do
  new=$(arrival "$name") || { echo "$name keeps its ECDSA certificate for now." && continue; }
  place=$store/${new#"$work"/}
  mkdir -p "${place%/*}"
  rm -rf "$store"/certificates/*/"$name"
  mv "$new" "$place"
done
rm -rf "$work"
