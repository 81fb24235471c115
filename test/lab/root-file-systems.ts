// Debian root file systems, built once and cached under a digest of their recipe.
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { CACHE, type Progress, SYSTEM_PATH } from "./machine.ts";
import { type Debian, OFFERED_PACKAGES, SERVER_PACKAGES, TOOL_PACKAGES } from "./packages.ts";

const BUILD_SCRIPT = path.join(import.meta.dirname, "programs/build-root.sh");
const REPACK_SCRIPT = path.join(import.meta.dirname, "programs/repack-root.sh");
const GHOST_SCRIPT = path.join(import.meta.dirname, "images/build-ghost.sh");
// Ghost needs 24.20 or later, which is newer than the build that scripts/launch.js pins.
const GHOST_NODE = "24.21.0";
const SUITES: Record<Debian, string> = { 12: "bookworm", 13: "trixie" };

export const ROOTS = path.join(CACHE, "roots");

export async function serverRoot(debian: Debian, progress: Progress): Promise<string> {
  const recipe = [SUITES[debian], SERVER_PACKAGES.join(","), OFFERED_PACKAGES[debian].join(" ")];
  const built = await cachedRoot(`debian-${debian}`, recipe, progress);
  return cachedRoot(`debian-${debian}-repacked`, [built], progress, REPACK_SCRIPT);
}

export function toolsRoot(progress: Progress): Promise<string> {
  return cachedRoot("tools", [SUITES[12], TOOL_PACKAGES.join(","), ""], progress);
}

/** What the lab's container images start from. */
export function imageRoot(progress: Progress): Promise<string> {
  return cachedRoot("image", [SUITES[12], "mariadb-server-core,mariadb-client,ca-certificates", ""], progress);
}

/** Node and Ghost, to lay over `imageRoot`. */
export function ghostLayer(version: string, progress: Progress): Promise<string> {
  return cachedRoot("ghost", [version, GHOST_NODE], progress, GHOST_SCRIPT);
}

/** Runs `script` with the folder to fill and the recipe, unless that folder is in the cache. */
export async function cachedRoot(
  name: string,
  recipe: string[],
  progress: Progress,
  script = BUILD_SCRIPT,
): Promise<string> {
  const digest = createHash("sha256").update(fs.readFileSync(script)).update(recipe.join("\n")).digest("hex");
  const target = path.join(ROOTS, `${name}-${digest.slice(0, 12)}`);
  if (fs.existsSync(target)) return target;

  progress(`Building the ${name} root file system (once; a minute or two)`);
  fs.mkdirSync(path.dirname(target), { recursive: true, mode: 0o700 });
  // The namespaces take the build's mounts and processes with them, however this process ends.
  const contained = ["unshare", "--mount-proc", "--pid", "--fork", "--kill-child"];
  const locked = ["flock", "--no-fork", `${target}.lock`];
  const build = await execa(
    "setpriv",
    ["--pdeathsig", "KILL", ...locked, ...contained, "sh", script, target, ...recipe],
    { env: { PATH: `${SYSTEM_PATH}:${process.env.PATH}` }, stdin: "ignore", all: true, reject: false },
  );
  if (build.failed) {
    const lastLines = build.all.split("\n").slice(-25).join("\n");
    throw new Error(`Could not build the ${name} root file system. Are the package mirrors in reach?\n${lastLines}`);
  }
  progress(`Built the ${name} root file system`);
  return target;
}
