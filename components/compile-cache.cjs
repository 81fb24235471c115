// Has Node keep what it compiles and strips of types, for the next run. Pulumi.yaml loads this before the SDK.
const { enableCompileCache } = require("node:module");
const { homedir } = require("node:os");
const { join } = require("node:path");

// Node's own choice is in /tmp, where another user could put code for a process that handles secrets.
enableCompileCache(join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "mailstead", "compiled"));
