#!/bin/sh
# Builds a Debian root file system at TARGET, which appears only once it is complete.
# The packages in OFFERED are not installed: apt inside finds them in a local folder.
# Usage: build-root.sh TARGET SUITE INSTALLED OFFERED
set -eu

# mmdebstrap calls back here while its apt can still reach the mirror.
if [ "$1" = --download ]; then
  root=$2
  mkdir -p "$root/var/local/packages/partial"
  # One at a time, since some of them conflict.
  for package in $OFFERED; do
    APT_CONFIG=$MMDEBSTRAP_APT_CONFIG apt-get install --yes --quiet --download-only --no-install-recommends \
      -o Dir::Cache::Archives="$root/var/local/packages" -o APT::Sandbox::User=root "$package"
  done
  exit
fi

target=$1 suite=$2 installed=$3
export OFFERED="$4" SCRIPT="$0"
root=$target.partial

# Another process may have built it while this one waited for the lock.
if [ -d "$target" ]; then exit; fi
rm -rf --one-file-system "$root"

# shellcheck disable=SC2016 # mmdebstrap's shell expands the hook.
mmdebstrap --mode=root --variant=apt --format=directory --include="$installed" \
  --aptopt='APT::Sandbox::User "root"' \
  --dpkgopt=force-unsafe-io \
  --dpkgopt='path-exclude=/usr/share/doc/*' \
  --dpkgopt='path-exclude=/usr/share/locale/*' \
  --dpkgopt='path-exclude=/usr/share/man/*/*' \
  --customize-hook='sh "$SCRIPT" --download "$1"' \
  "$suite" "$root"

(
  cd "$root/var/local/packages"
  rm -rf partial lock
  apt-ftparchive packages . >Packages
  apt-ftparchive release . >../Release
  mv ../Release .
)
rm -f "$root"/etc/apt/sources.list.d/*
echo 'deb [trusted=yes] file:/var/local/packages ./' >"$root/etc/apt/sources.list"

# Each server gets its own identity, and no timer takes apt's lock in the middle of a test.
rm -f "$root"/etc/ssh/ssh_host_* "$root/etc/resolv.conf" "$root"/etc/systemd/system/timers.target.wants/apt-daily*

if [ -d "$root/etc/sudoers.d" ]; then
  chroot "$root" useradd --create-home --shell /bin/bash deploy
  echo 'deploy ALL=(ALL) NOPASSWD: ALL' >"$root/etc/sudoers.d/deploy"
  chmod 440 "$root/etc/sudoers.d/deploy"
fi

mv "$root" "$target"
