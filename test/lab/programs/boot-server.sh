#!/bin/sh
# Boots a server and runs until it powers off. Needs a mount namespace of its own.
# Usage: boot-server.sh NAME ROOT DOCKER_DIR CGROUP
set -eu
name=$1 root=$2 docker_dir=$3 cgroup=$4

if [ -d "$cgroup" ]; then find "$cgroup" -depth -type d -delete; fi
mkdir -p "$cgroup" "$docker_dir"
echo 0 >"$cgroup/cgroup.procs"

# Where the machine mixes cgroup versions, show nspawn only version 2, so it leaves nothing in the others.
if [ -d /sys/fs/cgroup/unified ]; then mount --bind /sys/fs/cgroup/unified /sys/fs/cgroup; fi

# Docker needs these three, and a folder that is not on an overlay.
export SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 SYSTEMD_NSPAWN_API_VFS_WRITABLE=network SYSTEMD_SECCOMP=0
# The kernel and the clock are the machine's, so the server may change neither.
exec systemd-nspawn --boot --directory="$root" --machine="$name" --register=no --keep-unit \
  --resolv-conf=off --timezone=off --link-journal=no --console=read-only \
  --capability=all --drop-capability=CAP_SYS_MODULE,CAP_SYS_TIME \
  --network-namespace-path="/run/netns/$name" --bind="$docker_dir:/var/lib/docker"
