#!/bin/bash
# Only Caddy can read its store, and Debian's build has no hook for new certificates, so a timer runs this.
set -euo pipefail
shopt -s nullglob
umask 077

release=@@RELEASES@@/caddy/current
store=@@CADDY_STORE@@/certificates
copies=@@CERTIFICATES@@

# A staging authority's certificates are in the store too, and nobody trusts those.
issuers=()
for folder in "$store"/*; do
  if grep -qixF "${folder##*/}" "$release/lists/issuers"; then issuers+=("$folder"); fi
done

# Whether Caddy has no certificate for name $1 but the one that Exim has. This starts no program, as every
# `pulumi up` waits for it once for each domain. Root reads the files here, but only to compare them.
has_nothing_new() {
  local issuer stem
  for issuer in "${issuers[@]}"; do
    stem=$issuer/$1/$1
    [[ -f $stem.crt ]] || continue
    [[ -f $stem.key && -f $copies/$1.pem && $(<"$stem.key")$'\n'$(<"$stem.crt") == "$(<"$copies/$1.pem")" ]] || return 1
  done
}

# Prints the key and chain for name $1 that last longest. Caddy's user can write here, so it does the reading.
best_pair() {
  local issuer pair expiry best='' best_expiry=0
  for issuer in "${issuers[@]}"; do
    [[ -f $issuer/$1/$1.crt ]] || continue
    pair=$(setpriv --reuid caddy --regid caddy --clear-groups sed -s "\$a\\" "$issuer/$1/$1.key" "$issuer/$1/$1.crt") || continue
    echo "$pair" | openssl x509 -noout -checkend 0 >/dev/null || continue
    # Caddy writes the two files one after the other.
    [[ $(echo "$pair" | openssl x509 -noout -pubkey) == "$(echo "$pair" | openssl pkey -pubout)" ]] || continue
    expiry=$(date +%s -d "$(echo "$pair" | openssl x509 -noout -enddate | cut -d= -f2)")
    if ((expiry > best_expiry)); then best=$pair best_expiry=$expiry; fi
  done
  echo "$best"
}

copy_to_exim() {
  local name pair copy hostname in_use
  local -A wanted
  hostname=$(head -n 1 "$release/lists/mail-names")
  # Exim's release comes after Caddy's, so for a while a renamed host's Exim has the former name.
  in_use=$copies/$(sed -n 's/^HOSTNAME = //p' @@RELEASES@@/exim/current/exim.conf 2>/dev/null || true).pem
  wanted[$in_use]=yes
  install -d -m 750 -g Debian-exim "$copies"
  while read -r name; do
    copy=$copies/$name.pem
    wanted[$copy]=yes pair=
    has_nothing_new "$name" || pair=$(best_pair "$name")
    if [[ -z $pair && ! -f $copy && $name == "$hostname" && -f $in_use ]]; then
      # Until DNS has the new name, a client that names no server can only have come by the former.
      pair=$(<"$in_use")
    elif [[ -z $pair && ! -f $copy && $name == "$hostname" ]]; then
      # Until DNS points here, this lets senders encrypt all the same.
      pair=$(openssl req -x509 -newkey rsa:2048 -nodes -days 3650 -subj /CN=self-signed \
        -addext "subjectAltName=DNS:$name" -keyout - 2>/dev/null)
    fi
    if [[ -z $pair ]] || [[ -f $copy && $pair == "$(<"$copy")" ]]; then continue; fi
    echo "$pair" >"$copies/.new"
    chgrp Debian-exim "$copies/.new"
    chmod 640 "$copies/.new"
    mv "$copies/.new" "$copy"
    echo "Installed a new certificate for $name."
  done <"$release/lists/mail-names"

  for copy in "$copies"/*.pem; do
    [[ -n ${wanted[$copy]-} ]] || rm "$copy"
  done
  find "$copies" -type f \( ! -perm 640 -o ! -group Debian-exim \) -exec chgrp Debian-exim {} + -exec chmod 640 {} +
}

# Starts `rekey` for a few of the mail names whose key is not RSA. After a failure, it waits for a day.
ask_for_rsa() {
  local name issuer key first_line names=() asked=@@CADDY_STORE@@/rekey-asked
  while read -r name; do
    for issuer in "${issuers[@]}"; do
      key=$issuer/$name/$name.key
      if [[ -f $key ]] && read -r first_line <"$key" && [[ $first_line == *"BEGIN EC "* ]]; then names+=("$name") && break; fi
    done
  done <"$release/lists/mail-names"
  ((${#names[@]} > 0)) || return 0
  [[ ! -e $asked || -z $(find "$asked" -mmin -1440) ]] || return 0

  mapfile -t names < <(shuf -n 10 -e "${names[@]}")
  systemd-run --quiet --collect --unit mailstead-rekey --uid caddy "$release/rekey" "${names[@]}" || true
}

install -d -m 755 @@DATA@@
# During a deployment Caddy has only just been asked.
if flock --shared --nonblock @@LOCK@@ true; then
  nudge=$("$release/nudge" "$release/lists" @@DATA@@/nudges "$EPOCHSECONDS" "${issuers[@]}") || nudge=
  [[ -z $nudge ]] || systemctl "try-$nudge" caddy.service || echo "Caddy could not be made to ask again."
  ask_for_rsa
fi
if getent group Debian-exim >/dev/null; then copy_to_exim; fi
