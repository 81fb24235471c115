# shellcheck shell=bash
# Prints what the URL in $1 answers over IPv4. A bare server may have no curl, but it has apt's downloader.
folder=$(mktemp -d -p /run) || exit
trap 'rm -rf "$folder"' EXIT
timeout 20 /usr/lib/apt/apt-helper -o Acquire::ForceIPv4=true -o Acquire::Retries=0 -o APT::Sandbox::User=root \
  -o Acquire::http::Proxy=DIRECT -o Acquire::https::Proxy=DIRECT download-file "$1" "$folder/answer" >&2 || exit
head -c 100 "$folder/answer"
