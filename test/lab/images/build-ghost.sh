#!/bin/sh
# Builds an image layer with Node and Ghost from npm at TARGET, which appears only once it is complete.
# Usage: build-ghost.sh TARGET GHOST_VERSION NODE_VERSION
set -eu
target=$1 ghost=$2 node=$3
work=$target.partial

# Another process may have built it while this one waited for the lock.
if [ -d "$target" ]; then exit; fi
umask 022
rm -rf "$work"
app=$work/layer/var/lib/ghost/current
mkdir -p "$app" "$work/layer/usr/local/bin"
cd "$work"

npm pack --loglevel=error "ghost@$ghost"
tar -xzf "ghost-$ghost.tgz" --no-same-owner --strip-components=1 -C "$app"
pnpm=$(node -p "require('$app/package.json').packageManager.split('+')[0]")
npm install --prefix "$work" --ignore-scripts=false --no-audit --no-fund "node@$node" "$pnpm"
cp node_modules/node/bin/node layer/usr/local/bin/

cd "$app"
PATH=$work/node_modules/.bin:$PATH pnpm install --prod --frozen-lockfile --ignore-scripts --store-dir "$work/store"

mv "$work/layer" "$target"
rm -rf "$work"
