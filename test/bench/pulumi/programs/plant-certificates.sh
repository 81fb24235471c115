#!/bin/bash
# Gives a server the certificates that it would have in the end for the domains in the arguments. Caddy asks
# for one a second at most, and would otherwise be at work throughout the measurements.
set -euo pipefail
umask 077

store=/var/lib/caddy/.local/share/caddy/certificates/$(head -n 1 /etc/mailstead/caddy/current/lists/issuers)
copies=/var/lib/mailstead/certificates
key=$(openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256)

# Ten domains share each, as openssl is slow to start.
while (($# > 0)); do
  names=()
  for domain in "${@:1:10}"; do names+=("mailstead.$domain" "mta-sts.$domain"); done
  shift $((${#names[@]} / 2))
  subjects=$(printf ',DNS:%s' "${names[@]}")
  certificate=$(openssl req -x509 -key /dev/stdin -days 90 -subj "/CN=${names[0]}" -addext "subjectAltName=${subjects#,}" <<<"$key")
  mkdir -p "${names[@]/#/$store/}"
  for name in "${names[@]}"; do
    echo "$key" >"$store/$name/$name.key"
    echo "$certificate" >"$store/$name/$name.crt"
    echo "{\"sans\": [\"$name\"]}" >"$store/$name/$name.json"
    [[ $name == mta-sts.* ]] || printf '%s\n' "$key" "$certificate" >"$copies/$name.pem"
  done
done
chown -R caddy:caddy /var/lib/caddy
