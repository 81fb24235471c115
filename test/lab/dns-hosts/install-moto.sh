#!/bin/sh
# Installs moto from PyPI at TARGET, which appears only once it is complete.
# Usage: install-moto.sh TARGET PYTHON PACKAGE==VERSION...
set -eu
target=$1 python=$2
shift 2

# Another process may have installed it while this one waited for the lock.
if [ -d "$target" ]; then exit; fi
umask 022
rm -rf "$target.partial"
"$python" -m pip install --quiet --no-deps --only-binary :all: --target "$target.partial" "$@"
mv "$target.partial" "$target"
