// `npm run test:lab`: fills the caches where progress can be seen, then runs the scenarios.
import path from "node:path";
import { runInForeground } from "./foreground.ts";
import { CHECKOUT, ensureRoot, installMissingPrograms } from "./machine.ts";
import { obtainCli } from "./pulumi/obtain-cli.ts";
import { serverRoot, toolsRoot } from "./root-file-systems.ts";

await ensureRoot();

const progress = console.error;
try {
  await installMissingPrograms(progress);
  await Promise.all([obtainCli(progress), toolsRoot(progress), serverRoot(12, progress), serverRoot(13, progress)]);
} catch (error) {
  console.error((error as Error).message);
  process.exit(1);
}

// Vitest's cache and its bundled config would leave root's files in the user's node_modules.
const vitest = [path.join(CHECKOUT, "node_modules/.bin/vitest"), "run", "--no-cache", "--configLoader=native"];
await runInForeground([process.execPath, ...vitest, "--project", "lab", ...process.argv.slice(2)]);
