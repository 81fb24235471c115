# shellcheck shell=bash
# Sends one message from each domain. Prints "DOMAIN log LINE" for what became of it, and "DOMAIN debug LINE" for each
# line in which Exim tells how it signed.
# Arguments: SECONDS RECIPIENT BODY DOMAIN...
deadline=$((SECONDS + $1))
recipient=$2
body=$3
shift 3
log=/var/log/exim4/mainlog
declare -A ids
debug=$(mktemp -d) || exit
trap 'rm -r "$debug"' EXIT

for domain in "$@"; do
  message_id=test.$(date +%s%N)@$domain
  printf '%s\n' "From: postmaster@$domain" "To: $recipient" "Subject: Test message from $domain" "Message-ID: <$message_id>" \
    '' "$body" | exim4 -odq -oi -f "postmaster@$domain" -- "$recipient" || exit
  ids[$domain]=$(grep -F "id=$message_id" "$log" | cut -d ' ' -f 3)
  # -M tries now, whatever failed before. It goes on after we stop waiting.
  setsid exim4 -v -d-all+acl+pid -M "${ids[$domain]}" </dev/null >/dev/null 2>"$debug/$domain" &
done

for domain in "$@"; do
  until outcome=$(grep -m 1 -E "^\S+ \S+ ${ids[$domain]} (=>|\*\*|==) " "$log") || ((SECONDS > deadline)); do sleep 0.2; done
  echo "$domain log $outcome"
  # The rest stays here, as it tells of the login at a smarthost.
  sed -En "/MAIL FROM:<|Header data for hash| b computed: |^ *[0-9]+ +(dkim-signature:|[a-z0-9-]+:.*\{CR\}\{LF\}$)/s/^/$domain debug /p" \
    "$debug/$domain"
done
