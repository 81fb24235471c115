name: mailstead
description: A mail and web host whose mail passes SPF, DKIM and DMARC
requiredPulumiVersion: ">=3.226.0"
main: index.ts
runtime:
  name: nodejs
  options:
    # Node runs the TypeScript itself.
    typescript: false
    nodeargs: --require ./components/compile-cache.cjs
