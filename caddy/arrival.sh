# shellcheck shell=bash
# On a server that names have just come to. Caddy asked for their certificates while the challenges could not reach it,
# and would now wait before it asks again. Whatever this does not get, the certificate timer does.
has_all() {
  local name
  while read -r name; do
    compgen -G "@@CADDY_STORE@@/certificates/*/$name/$name.crt" >/dev/null || return 1
  done <@@RELEASES@@/caddy/current/lists/names
}

has_all && exit 0
systemctl try-restart caddy.service
until has_all || ((SECONDS > 20)); do sleep 0.5; done
systemctl start mailstead-certificates.service
exit 0
