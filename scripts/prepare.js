// npm runs this when it packs the project, also for an install from git, and after installing into a checkout.
// A checkout runs its TypeScript as it is, and needs no build.
import { spawnSync } from "node:child_process";
import path from "node:path";

const { npm_command: command, INIT_CWD: typedIn = "" } = process.env;
const isInCheckout = !path.relative(process.cwd(), typedIn).startsWith("..");

if (!isInCheckout || command === "pack" || command === "publish") {
  const build = ["scripts/launch.js", "node", "scripts/build.ts"];
  process.exitCode = spawnSync(process.execPath, build, { stdio: "inherit" }).status ?? 1;
}
