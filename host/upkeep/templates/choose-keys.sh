#!/bin/bash
# Moves each domain on to its newest DKIM key that every authoritative server has, whole. Never moves back.
# Exim reads the choice from $chosen, whose lines are "DOMAIN: serial=N since=SECONDS".
set -uo pipefail
umask 022

keys=${0%/*}/public-keys
chosen=@@SIGNING@@

# The name servers of the zone that holds the name $1. Only the zone's own NS records count, not a CNAME's.
name_servers() {
  local zone=$1 servers
  while [[ $zone == *.* ]]; do
    zone=${zone#*.}
    servers=$(dig +noall +answer +time=3 +tries=2 "$zone." NS | awk -v zone="$zone." '$4 == "NS" && tolower($1) == zone { print $5 }')
    [[ -z $servers ]] || { echo "$servers" && return; }
  done
  return 1
}

# Whether verifiers would take the key $2 from the tags $1, which have no white space (RFC 6376 §3.6.1).
is_usable() {
  local tags=";${1%;};" type=rsa
  local list='^;([a-zA-Z][a-zA-Z0-9_]*=[^;\\]*;)+$' sha256=';h=([^;]*:)?sha256[:;]' email=';s=([^;]*:)?(email|[*])[:;]'
  ((${#2} > 44)) || type=ed25519
  [[ $tags =~ $list && ! $tags =~ \;[VHKPST]= && $tags == *";p=$2;"* ]] &&
    [[ -z $(tr ';' '\n' <<<"${1%;}" | cut -d= -f1 | sort | uniq -d) ]] &&
    [[ $tags != *";v="* || $tags == ";v=DKIM1;"* ]] &&
    [[ ${tags,,} == *";k=$type;"* || ($type == rsa && $tags != *";k="*) ]] &&
    [[ $tags != *";h="* || ${tags,,} =~ $sha256 ]] &&
    [[ $tags != *";s="* || ${tags,,} =~ $email ]]
}

# Whether every server has the key $2, and nothing else, at the name $1. $3 counts the CNAMEs followed.
is_published() {
  local servers server records target
  ((${3-0} < 5)) && servers=$(name_servers "$1") || return 1
  for server in $servers; do
    records=$(dig +norecurse +noall +answer +time=3 +tries=2 "@$server" "$1." TXT | awk -v name="$1." 'tolower($1) == name')
    [[ -n $records && $records != *$'\n'* ]] || return 1
    target=$(awk '$4 == "CNAME" { print tolower($5) }' <<<"$records")
    if [[ -n $target ]]; then
      is_published "${target%.}" "$2" $((${3-0} + 1)) || return 1
      continue
    fi
    # A quote that was pasted into the value is escaped here, and its backslash spoils the match.
    is_usable "$(tr -d '" \t' <<<"${records#*\"}")" "$2" || return 1
  done
}

# Whether all halves of key number $2 of the domain $1 are published.
is_ready() {
  local name key
  while read -r name key; do
    is_published "$name" "$key" || return 1
  done < <(awk -v domain="$1" -v serial="$2" '$1 == domain && $2 == serial { print $3, $4 }' "$keys")
}

choose() {
  local domain serial since candidate
  local -A serials serial_of since_of
  while read -r domain serial _; do
    [[ "${serials[$domain]-} " == " $serial "* ]] || serials[$domain]=" $serial${serials[$domain]-}"
  done <"$keys"
  while IFS=':= ' read -r domain _ serial _ since; do
    serial_of[$domain]=$serial since_of[$domain]=$since
  done <"$chosen"

  for domain in "${!serials[@]}"; do
    serial=${serial_of[$domain]-} since=${since_of[$domain]-}
    # With no choice on record, Exim signs with the oldest key.
    [[ "${serials[$domain]} " == *" $serial "* ]] || serial=${serials[$domain]##* } since=$EPOCHSECONDS
    for candidate in ${serials[$domain]}; do
      ((candidate > serial)) || break
      is_ready "$domain" "$candidate" || continue
      echo "$domain now signs with key $candidate." >&2
      serial=$candidate since=$EPOCHSECONDS
    done
    echo "$domain: serial=$serial since=$since"
  done | sort
}

mkdir -p "${chosen%/*}" && : >>"$chosen" && choice=$(choose) || exit
[[ $choice == "$(<"$chosen")" ]] || { printf '%s' "${choice:+$choice$'\n'}" >"$chosen.new" && sync "$chosen.new" && mv "$chosen.new" "$chosen"; }
