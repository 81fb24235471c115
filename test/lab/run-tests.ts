// `npm run test:mail` and `npm run test:lab`: fills the caches where progress can be seen, then runs the tests as root.
// Usage: run-tests.ts mail|lab [VITEST ARGS]
import path from "node:path";
import { obtainMoto } from "./dns-hosts/moto.ts";
import { runInForeground } from "./foreground.ts";
import { fillImageCache } from "./images/images.ts";
import { fillCaches } from "./lab.ts";
import { CHECKOUT, ensureRoot, installMissingPrograms } from "./machine.ts";
import { obtainCli } from "./pulumi/obtain-cli.ts";

const [project = "lab", ...vitestArguments] = process.argv.slice(2);

await ensureRoot();

try {
  await installMissingPrograms(console.error);
  const forScenarios = project === "lab" ? [obtainCli, fillImageCache, obtainMoto] : [];
  await Promise.all([fillCaches([12, 13], console.error), ...forScenarios.map((obtain) => obtain(console.error))]);
} catch (error) {
  console.error((error as Error).message);
  process.exit(1);
}

// Vitest's cache and its bundled config would leave root's files in the user's node_modules.
const vitest = [path.join(CHECKOUT, "node_modules/.bin/vitest"), "run", "--no-cache", "--configLoader=native"];
await runInForeground([process.execPath, ...vitest, "--project", project, ...vitestArguments]);
