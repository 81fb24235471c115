name: mailstead
description: A mail and web host whose mail passes SPF, DKIM and DMARC
requiredPulumiVersion: ">=3.219.0"
main: index.ts
runtime:
  name: nodejs
  options:
    # Node runs the TypeScript itself.
    typescript: false
