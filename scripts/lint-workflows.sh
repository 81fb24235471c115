#!/bin/bash
# Checks .github/workflows with actionlint: the one on PATH, or else the pinned one, which Go builds once.
set -euo pipefail
cd "$(dirname "$0")/.."

if ! actionlint=$(command -v actionlint || go -C scripts/actionlint tool -n actionlint); then
  echo "Could not build actionlint. Put it on PATH, or install Go 1.21 or later." >&2
  exit 1
fi
exec "$actionlint" "$@"
