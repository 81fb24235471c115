#!/bin/bash
# Examines this server, and prints tab-separated lines of VERDICT, SUBJECT, MESSAGE, FIX and CASE.
# CASE tells apart the faults of one subject, so that the alarm for one does not stand for the next.
# An unknown whose CASE is "advisory" is no sign of a fault: it raises no alarm, and does not fail `doctor`.
# "checks routine" is what the health timer runs, and "checks all" what `mailstead doctor` does.
# shellcheck disable=SC2317 # The checks are called by name.
set -uo pipefail
shopt -s nullglob

ROUTINE=(services queue bounces panic_log certificates disks mta_sts moves backup)
THOROUGH=(outbound blocklists updates apparmor)
caddy=@@RELEASES@@/caddy/current
signers=@@RELEASES@@/exim/current/tables/signers
READ_FROZEN="See why with \`mailstead queue list --frozen\` and \`queue show ID\`. Once that is mended, run \`mailstead queue retry --frozen\`."

declare -A setting
while IFS= read -r line; do setting[${line%%=*}]=${line#*=}; done <"${0%/*}/settings/health"

say() {
  printf '%s\t%s\t%s\t%s\t%s\n' "$1" "$2" "$(tr -s '[:cntrl:]' ' ' <<<"$3" | cut -c 1-300 | sed 's/ $//')" "${4-}" "${5-}"
}

# Exim is the one DNS client that every server has. $2 is a validated name. Fails if DNS gives no answer.
look_up() {
  local answer
  answer=$(exim4 -be "\${lookup dnsdb{>\n defer_strict,$1=$2}{\$value}}" 2>/dev/null) && [[ $answer != Failed* ]] || return
  echo "$answer"
}

check_service() {
  local release=@@RELEASES@@/$1/current faults fault
  if faults=$(RELEASE=$release timeout 18 "$release/steps" status 2>&1); then
    say ok "Service $1" "Running."
    return
  fi
  while read -r fault; do
    say failed "Service $1" "$fault." "Run \`pulumi up\`." "${fault//[^[:print:]]/ }"
  done <<<"${faults:-It does not answer}"
}

check_services() {
  local release output outputs=()
  for release in @@RELEASES@@/*/current; do
    exec {output}< <(check_service "$(basename "${release%/current}")")
    outputs+=("$output")
  done
  for output in "${outputs[@]}"; do cat <&"$output"; done
}

# When each message of our own programs and logins arrived, oldest first. Anyone can fill the rest of the queue,
# with mail to forward and with the bounces of that.
own_arrivals() {
  # shellcheck disable=SC2016
  awk 'FILENAME == ARGV[1] { own[$1 "-D"]; next } $2 in own { print $1 }' \
    <(exipick -i --unsorted '$sender_address' '!$acl_m_outside') \
    <(find /var/spool/exim4/input -name '*-D' -printf '%Ts %f\n' 2>/dev/null) | sort -n
}

check_queue() {
  local total arrivals overdue others frozen day_ago=$((EPOCHSECONDS - 86400))
  if ! total=$(exim4 -bpc) || { ((total > 0)) && ! exipick -c >/dev/null; }; then
    say unknown "Queue length" "Exim cannot list its queue." "Run \`pulumi up\`."
    return
  fi
  mapfile -t arrivals < <(own_arrivals)
  mapfile -t overdue < <(printf '%s\n' "${arrivals[@]}" | awk -v limit="$day_ago" 'NF && $1 <= limit')
  if ((${#arrivals[@]} < setting[queueMessages])); then say ok "Queue length" "${#arrivals[@]} of our own waiting."; else
    say failed "Queue length" "${#arrivals[@]} messages are waiting." "See why with \`mailstead queue summary\`."
  fi
  if ((${#overdue[@]} == 0)); then say ok "Queue age" "None of our own is a day old."; else
    say failed "Queue age" "The oldest message has waited $(((EPOCHSECONDS - overdue[0]) / 3600)) hours." \
      "See \`mailstead queue list\`." "$((overdue[-1] / 86400))"
  fi

  others=$((total - ${#arrivals[@]}))
  if ((others >= setting[queueMessages] || $(exiqgrep -i -o 86400 | wc -l) > ${#overdue[@]})); then
    say warning "Incoming mail and bounces" "$others waiting, which is many or for over a day." "See \`mailstead queue list\`."
  fi
  frozen=$(exim4 -bpru | grep -c '\*\*\* frozen \*\*\*')
  ((frozen == 0)) || say warning "Frozen mail" "$frozen frozen." "$READ_FROZEN"
}

# A bounce is how a domain's owner learns that mail was lost. Those that are owed to strangers do not count.
check_bounces() {
  local domain
  # shellcheck disable=SC2016
  for domain in $(exipick --unsorted '!$sender_address' '$deliver_freeze' '!$acl_m_outside' |
    sed -nE 's/^ {5,}[^ ].*@([A-Za-z0-9.-]+)$/\L\1/p' | sort -u | signing_domains); do
    say failed "Bounces to $domain" "They are frozen, so nobody learns which of its mail was lost." \
      "Give the domain an MX that takes mail for its sender addresses. $READ_FROZEN"
  done
}

# Prints, once each, the sending domains that the names on standard input are in.
signing_domains() {
  awk 'FILENAME == ARGV[1] { sub(/^\*\./, ""); sub(/:$/, "", $1); signs[$1]; next }
    { while (!($0 in signs) && sub(/^[^.]*\./, "")) {} }
    $0 in signs && !seen[$0]++' "$signers" -
}

# Prints the day and kind of each line, a tab, and the line, but for those that repeat a kind on the same day.
# Exim also notes there that a program gave "sendmail -t" bad recipients or none, which is no fault of the server.
panics() {
  tr '\t' ' ' <"$1" | awk 'NF && !/^[^a-z]+ ([[:alnum:]-]+ )+(bad addresses|no recipients) found in headers$/ {
    kind = $0
    gsub(/[[:alnum:]]+-[[:alnum:]]+-[[:alnum:]]+|[^ ]*[0-9@][^ ]*/, "", kind)
    gsub(/[^A-Za-z]+/, " ", kind)
    kind = (/^[0-9]/ ? substr($0, 1, 10) : "") substr(kind, 1, 60)
    if (!seen[kind]++) print kind "\t" $0
  }'
}

check_panic_log() {
  local log=/var/log/exim4/paniclog kind line faults
  [[ -s $log ]] || { say ok "Panic log" "Empty." && return; }
  faults=$(panics "$log" | tail -n 10) || exit
  [[ -n $faults ]] || { say ok "Panic log" "It shows no fault of the server." && return; }
  while IFS=$'\t' read -r kind line; do
    say failed "Panic log" "$line" "Mend that, then empty $log." "$kind"
  done <<<"$faults"
}

check_certificates() {
  local name copy issuer issuers files certificate best count=0 faults=0
  if [[ ! -s $caddy/lists/names ]]; then
    say unknown Certificates "The list of names is missing." "Run \`pulumi up\`."
    return
  fi
  # A staging authority's certificates are in the store too, and nobody trusts those.
  mapfile -t issuers < <(find @@CADDY_STORE@@/certificates -mindepth 1 -maxdepth 1 -printf '%f\n' | grep -ixFf "$caddy/lists/issuers")
  while read -r name; do
    count=$((count + 1)) best='' copy=@@CERTIFICATES@@/$name.pem files=()
    for issuer in "${issuers[@]}"; do files+=(@@CADDY_STORE@@/certificates/"$issuer/$name/$name.cr"[t]); done
    # For a mail name, the copy is what clients get. At first that is one of our own making.
    if [[ -f $copy && ${#files[@]} != 0 ]]; then
      files=("$copy")
      [[ $(openssl x509 -noout -issuer -in "$copy") != *self-signed ]] || files=()
    fi
    for certificate in "${files[@]}"; do
      best=$(openssl x509 -noout -enddate -checkend $((10 * 86400)) -in "$certificate") && continue 2
    done
    faults=$((faults + 1)) best=${best%%$'\n'*}
    if [[ -n $best ]]; then
      say failed "Certificate $name" "It expires ${best#*=}." "See \`journalctl -u caddy\`. Ports 80 and 443 must be open."
    else
      say warning "Certificate $name" "There is none yet." "It follows once that name points here."
    fi
  done <"$caddy/lists/names"
  ((faults > 0)) || say ok Certificates "All $count are good for more than 10 days."
}

check_disks() {
  local mount used inodes stage
  while read -r used inodes mount; do
    used=${used%\%} inodes=${inodes//[!0-9]/}
    ((${inodes:-0} <= used)) || used=$inodes
    if ((used < setting[diskPercent])); then say ok "Disk $mount" "$used% full."; else
      ((used < 99)) && stage='' || stage=full
      say failed "Disk $mount" "$used% full." "Make room, but delete nothing in /var/spool/exim4 or @@DATA@@: mail is kept there. Exim refuses mail once there is none." "$stage"
    fi
  done < <(df --output=pcent,ipcent,target @@RELEASES@@ @@DATA@@ /var/spool/exim4 /var/log | tail -n +2 | sort -u -k 3)
}

check_mta_sts() {
  local policy domain hosts host unanswered=()
  for policy in "$caddy"/mta-sts/*.txt; do
    domain=$(basename "$policy" .txt)
    grep -q '^mode: none' "$policy" && continue
    hosts=$(look_up mxh "$domain") || unanswered+=("$domain")
    for host in $hosts; do
      grep -qixF "mx: $host"$'\r' "$policy" ||
        say failed "MTA-STS $domain" "The MX $host is not in the policy, so senders may refuse to deliver." \
          "If that MX is yours, run \`pulumi up\`, which adds it, then follow \`mailstead checklist\`." "$host"
    done
  done
  ((${#unanswered[@]} == 0)) ||
    say unknown MTA-STS "DNS gave no answer for the MX of ${unanswered[*]}." "Check the server's DNS resolver." advisory
}

# Exim defers mail for these domains, and senders give up after a few days.
check_moves() {
  local domain host leaving=@@RELEASES@@/exim/current/tables/leaving
  [[ -f $leaving ]] || return 0
  while IFS=: read -r domain _; do
    for host in $(look_up mxh "$domain" | grep -xE '[A-Za-z0-9.-]+'); do
      look_up a "$host" | grep -qxFf "$caddy/lists/addresses" || continue
      say failed "MX $domain" "It still leads here, but the domain no longer receives, so its mail waits at the senders." \
        "Follow \`mailstead checklist\`, then run \`pulumi up\`."
      break
    done
  done <"$leaving"
}

# Whether the backups would be lost with this server. The repository's name is a secret, and is not printed.
is_backup_here() {
  local repository host
  repository=$(sed -n 's/^RESTIC_REPOSITORY=//p' "${0%/*}/settings/backup") repository=${repository#local:}
  if [[ ! $repository =~ ^[a-z0-9]+: ]]; then
    [[ ! $(stat --file-system --format %T -- "$repository") =~ ^(nfs|cifs|smb|fuse|ceph|v9fs|virtiofs|lustre) ]]
    return
  fi
  [[ $repository =~ ^(sftp|rest|s3):([a-z]+://|//)?(.*@)?(\[[^]]+\]|[^:/]+) ]] || return
  host=${BASH_REMATCH[4],,} host=${host#[} host=${host%]}
  [[ $host =~ ^(localhost|127\.[0-9.]+|::1)$ || $host == "${setting[hostname]}" ]] || grep -qxFf "$caddy/lists/addresses" <<<"$host"
}

# The stamp $1 has a digest of the repository that it was made for. An earlier release left it empty.
is_for_this_repository() {
  [[ ! -s $1 || $(<"$1") == "$(grep '^RESTIC_REPOSITORY=' "${0%/*}/settings/backup" | sha256sum)" ]]
}

check_backup() {
  local stamp=@@DATA@@/last-backup hours
  if [[ ! -x ${0%/*}/backup ]]; then
    say warning "Last backup" "No backups are set up." "Set backup.repository, to a place off this server, and backup.password."
  elif systemctl is-failed --quiet mailstead-backup.service; then
    say failed "Last backup" "The last attempt failed." "See why with \`mailstead backup now\`."
  elif [[ ! -f $stamp ]]; then
    say warning "Last backup" "None has been made yet." "Run \`mailstead backup now\`."
  else
    hours=$(((EPOCHSECONDS - $(stat -c %Y "$stamp")) / 3600))
    if ((hours >= 48)); then
      say failed "Last backup" "$hours hours ago." "Run \`mailstead backup now\`."
    elif ! is_for_this_repository "$stamp"; then
      say warning "Last backup" "None has been made into this repository yet." "Run \`mailstead backup now\`."
    elif is_backup_here; then
      say warning "Last backup" "$hours hours ago, but onto this server itself, so it would be lost with it." \
        "Set backup.repository to a place elsewhere, such as sftp: or s3:. Keep the old one until you need none of its backups."
    else
      say ok "Last backup" "$hours hours ago."
    fi
  fi
}

# Addresses whose mail may leave this stack's servers, the likeliest first.
outside_candidates() {
  echo "${setting[contact]}"
  {
    sed -nE 's/^\*\.([^:]+):.*/\1/p' "$signers" | head -n 3
    tail -n 2000 /var/log/exim4/mainlog | sed -nE 's/^\S+ \S+ \S+ => [^ @]+@([A-Za-z0-9.-]+) .* H=.*/\1/p' | tac |
      awk '!seen[$0]++' | head -n 3
    echo gmail.com
  } | sed 's/^/postmaster@/'
}

# Prints "ADDRESS PORT" of up to two servers that such mail goes to first, which may be a smarthost.
next_hops() {
  local candidate hop address port
  local -A found=()
  while ((${#found[@]} < 2)) && read -r candidate; do
    hop=$(timeout 3 exim4 -bt "$candidate" </dev/null | grep -E '^ +host .*\[[0-9.]+\]' | head -n 1)
    address=${hop#*[} address=${address%%]*} port=25
    [[ ! $hop =~ port=([0-9]+) ]] || port=${BASH_REMATCH[1]}
    [[ -n $hop && -z ${found[$address]-} ]] || continue
    [[ $(exim4 -be "\${if match_ip{$address}{+our_hosts}}") != true ]] || continue
    found[$address]=yes
    echo "$address $port"
  done < <(outside_candidates)
}

# One server that is down says nothing about the way out, so a second is tried.
check_outbound() {
  local address port first='' fix="The provider likely blocks it. Ask them to open it, or set outbound.smarthost to a relay on port 587."
  while read -r address port; do
    if timeout 6 bash -c ": <>/dev/tcp/$address/$port" 2>/dev/null; then
      say ok "Outbound mail" "Port $port of $address answers."
      return
    fi
    [[ -n $first || $port == 25 ]] || fix="Check the smarthost's host and port, and that the provider lets that port out."
    first=${first:-Port $port of $address}
  done < <(next_hops)
  if [[ -n $first ]]; then say failed "Outbound mail" "$first does not answer, so mail stays queued." "$fix"; else
    say unknown "Outbound mail" "No mail server outside this stack was found to try." \
      "Check the server's DNS resolver, and run \`mailstead test-mail\` to an address elsewhere."
  fi
}

# RFC 5782 5: a list has 127.0.0.2 and lacks 127.0.0.1. One that has closed, or ignores this resolver, does not.
check_blocklists() {
  local list a b c d answer
  IFS=. read -r a b c d <"$caddy/lists/addresses"
  for list in ${setting[blocklists]}; do
    answer=$(look_up a "$d.$c.$b.$a.$list") || answer=none
    if [[ $answer == 127.0.* && -z $(look_up a "1.0.0.127.$list") ]]; then
      say failed "Blocklist $list" "$a.$b.$c.$d is listed ($answer)." \
        "The list's website says why. If this server sent spam, stop that first. Then ask there for removal."
    elif [[ -z $answer && $(look_up a "2.0.0.127.$list") == 127.0.* ]]; then
      say ok "Blocklist $list" "$a.$b.$c.$d is not listed."
    else
      say unknown "Blocklist $list" "The list gave no usable answer. Many refuse public resolvers." \
        "Look $a.$b.$c.$d up on the list's website." advisory
    fi
  done
}

check_updates() {
  local plan pending
  plan=$(apt-get -s -o Debug::NoLocking=1 dist-upgrade) || plan=failed
  pending=$(awk '/^Inst .*\(.*[Ss]ecurity/ { print $2 }' <<<"$plan" | xargs)
  if [[ -n $pending ]]; then
    say warning "Security updates" "Pending: $pending" "Run \`apt-get install --only-upgrade $pending\` on the server."
  elif [[ $plan == failed || -z $(find /var/lib/apt/lists -maxdepth 1 -name '*_*' -ctime -8) ]]; then
    say unknown "Security updates" "apt's lists are unreadable, or over a week old." "Run \`apt-get update\` on the server." advisory
  else
    say ok "Security updates" "None is pending."
  fi
  [[ ! -e /run/reboot-required ]] || say warning Reboot "An update takes effect only after one." "Reboot the server."
}

# Where auditd runs, the kernel tells it in place of the journal.
denials() {
  journalctl -q -o cat --since -24h --grep 'apparmor="DENIED"'
  awk -F '[(.]' -v since=$((EPOCHSECONDS - 86400)) '/apparmor="DENIED"/ && $2 >= since' /var/log/audit/audit.log
}

check_apparmor() {
  local denial
  denial=$(denials | grep -E 'exim|caddy|dovecot|clam|unbound|spamd' | tail -n 1)
  if [[ -n $denial ]]; then
    say failed AppArmor "$denial" "If your settings need that path, allow it in /etc/apparmor.d/local/. If not, look for an intruder."
  elif [[ -z $(journalctl -q -n 1) ]]; then
    say unknown AppArmor "The journal is empty, or cannot be read." "See \`systemctl status systemd-journald\`." advisory
  else
    say ok AppArmor "Nothing of ours was denied in the last day."
  fi
}

if [[ $1 == one ]]; then
  "check_$2"
  exit 0
fi

# Side by side and each under a time limit, so that one that hangs costs neither the others nor the run.
names=("${ROUTINE[@]}")
[[ $1 != all ]] || names+=("${THOROUGH[@]}")
outputs=()
for name in "${names[@]}"; do
  exec {output}< <(timeout -k 1 "${2-300}" "$0" one "$name" 2>/dev/null ||
    say unknown "${name//_/ }" "The check failed, or did not finish in time." "Look for a stuck disk or resolver on the server.")
  outputs+=("$output")
done
for output in "${outputs[@]}"; do cat <&"$output"; done
