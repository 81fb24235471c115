#!/bin/bash
# Runs the routine checks, writes metrics, and reports each fault once, when it first appears.
# shellcheck disable=SC2317 # The channels are called by name.
set -uo pipefail
umask 022

metrics=/var/lib/prometheus/node-exporter/mailstead.prom
reported=@@DATA@@/reported-faults
# For when the disk is full.
spare=/run/mailstead-reported-faults

declare -A setting
while IFS= read -r line; do setting[${line%%=*}]=${line#*=}; done <"${0%/*}/settings/health"

write_metrics() {
  echo '# HELP mailstead_check_ok Whether a health check passed.'
  echo '# TYPE mailstead_check_ok gauge'
  awk -F '\t' '!seen[$2]++ { gsub(/["\\]/, "", $2); printf "mailstead_check_ok{check=\"%s\"} %d\n", $2, $1 == "ok" }' <<<"$results"
  echo '# TYPE mailstead_queue_messages gauge'
  echo "mailstead_queue_messages $(exim4 -bpc || echo NaN)"
  echo '# TYPE mailstead_checked_timestamp_seconds gauge'
  echo "mailstead_checked_timestamp_seconds $EPOCHSECONDS"
}

# Queues the message, which needs no daemon. Once this has succeeded it cannot be lost.
by_mail() {
  printf '%s\n' "From: mailstead <root@${setting[hostname]}>" "To: ${setting[contact]}" \
    "Subject: ${setting[hostname]} needs attention" 'Auto-Submitted: auto-generated' '' "$1" |
    timeout 60 exim4 -oi -odq -- "${setting[contact]}" && is_mail_due=yes
}

# shellcheck disable=SC2016
deliver_alarms() {
  exipick -i --unsorted '$received_protocol eq local' '$h_subject =~ / needs attention$/' | xargs -r timeout 120 exim4 -M
}

# The URL is a secret, so it stays off the command line.
by_webhook() {
  local text=${1//\\/\\\\}
  text=${text//\"/\\\"}
  printf '{"text":"%s needs attention\\n%s"}' "${setting[hostname]}" "${text//$'\n'/\\n}" |
    curl --silent --fail --max-time 30 --output /dev/null --header 'Content-Type: application/json' --data-binary @- \
      --config <(printf 'url = "%s"\n' "${setting[webhook]}")
}

# Each channel has its own record, so one that fails is tried again without repeating the other.
report() {
  local news known
  known=$(cat "$reported-$1" "$spare-$1" 2>/dev/null)
  news=$(awk -F '\t' 'FILENAME == ARGV[1] { known[$0]; next } NF && !(($2 ($5 == "" ? "" : FS $5)) in known) { print $2 ": " $3 " " $4 }' \
    <(echo "$known") - <<<"$faults")
  [[ -z $news ]] || "by_$1" "$news" || return
  cut -f 2,5 <<<"$faults" | sed 's/\t$//' | tee "$spare-$1" >"$reported-$1"
}

# A deployment restarts services on purpose.
is_deploying() {
  ! flock --shared --nonblock @@LOCK@@ true
}

is_deploying && exit 0
results=$("${0%/*}/checks" routine)
[[ -n $results ]] || results=$'unknown\tChecks\tThey gave no result.\tRun `pulumi up`.'
is_deploying && exit 0
faults=$(awk -F '\t' '$1 == "failed" || ($1 == "unknown" && $5 != "advisory")' <<<"$results")

# The webhook comes first, as it does not depend on Exim.
status=0
[[ -z ${setting[webhook]-} ]] || report webhook || status=1
[[ ${setting[mail]} != true ]] || report mail || status=1
# Without the daemon, nobody else would try again an alarm that was deferred.
if [[ -n ${is_mail_due-} || $faults == *$'\tService exim\t'* ]]; then deliver_alarms; fi
mkdir -p "${metrics%/*}" && write_metrics >"$metrics.new" && mv "$metrics.new" "$metrics" || status=1
exit "$status"
