#!/bin/bash
# How Docker is installed and watched, and how the containers of sites that have left the stack are removed.
set -euo pipefail
export DEBIAN_FRONTEND=noninteractive

install_docker() {
  local package packages=(docker.io) deadline=$((SECONDS + 240)) output
  # Unlike install, update cannot wait for apt's lock.
  until output=$(apt-get update 2>&1); do
    if ((SECONDS > deadline)) || [[ $output != *lock* ]]; then echo "$output" && return 1; fi
    sleep 2
  done
  # Debian 13 has the client apart, and Docker needs AppArmor's tools wherever the kernel has AppArmor on.
  for package in docker-cli apparmor; do
    if [[ $(apt-cache policy "$package") =~ Candidate:\ [0-9] ]]; then packages+=("$package"); fi
  done
  apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=240 "${packages[@]}"
}

# Removes the containers and networks of all sites but those in the file $1. Their data is in folders, and stays.
remove_others() {
  local kind id site
  for kind in "container ls --all" "network ls"; do
    # shellcheck disable=SC2086 # $kind is several words.
    docker $kind --filter label=mailstead.site --format '{{.ID}} {{.Label "mailstead.site"}}' | while read -r id site; do
      if awk -v site="$site" '$1 == site { found = 1 } END { exit !found }' "$1"; then continue; fi
      if [[ $kind == network* ]]; then docker network rm "$id"; else docker stop "$id" && docker rm "$id"; fi
    done
  done
}

report_containers() {
  local site containers container state
  while read -r site containers; do
    for container in $containers; do
      state=$(docker container inspect --format '{{.State.Status}} {{.State.Health.Status}}' "$container" 2>/dev/null) || state=missing
      [[ $state == "running healthy" || $state == "running starting" ]] || echo "$site: the container $container is $state"
    done
  done <"$RELEASE/sites"
}

case $1 in
  activate)
    hash dockerd docker 2>/dev/null || install_docker
    systemctl enable --now --quiet docker.service
    # The docker provider cannot use sudo. This gives a user who has sudo nothing new.
    user=$(<"$RELEASE/user")
    [[ $user == root ]] || usermod --append --groups docker "$user"
    remove_others "$RELEASE/sites"
    ;;
  probe)
    docker version >/dev/null
    ;;
  status)
    systemctl is-active --quiet docker.service || { echo "Docker is not running" && exit 1; }
    ! report_containers | grep .
    ;;
  stop)
    if systemctl start docker.service 2>/dev/null; then remove_others /dev/null; fi
    ;;
esac
