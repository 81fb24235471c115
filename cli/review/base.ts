// Renders the commit that a change starts from with that commit's own mailstead, so that a new template
// or a new version of the package shows in the diff as a new setting does.
import { existsSync, realpathSync } from "node:fs";
import { mkdir, mkdtemp, readdir, readFile, rm, symlink, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import path from "node:path";
import { execa } from "execa";
import YAML from "yaml";
import { z } from "zod";
import type { HostAddresses } from "../../config/hosts.ts";
import { ExplainedError } from "../../config/messages.ts";
import { host as hostSchema } from "../../config/schema/host.ts";
import type { Located } from "../../stack/addresses.ts";
import type { RenderedFile } from "../render.ts";
import { UsageError } from "../usage.ts";

export interface Base {
  /** The top folder of the repository. */
  root: string;
  commit: string;
  /** From `root`. */
  stackFile: string;
}

const LOCK_FILE = "package-lock.json";

async function run(program: string, args: string[], cwd: string, env: NodeJS.ProcessEnv = {}): Promise<string> {
  const result = await execa(program, args, { cwd, env, reject: false, stdin: "ignore" });
  if (result.failed) throw new ExplainedError(result.stderr || result.shortMessage);
  return result.stdout;
}

/** Where HEAD left `revision`. */
export async function findBase(revision: string, stackFile: string): Promise<Base> {
  const folder = realpathSync(path.dirname(stackFile));
  try {
    const root = await run("git", ["rev-parse", "--show-toplevel"], folder);
    const commit = await run("git", ["merge-base", "--end-of-options", revision, "HEAD"], root);
    return { root, commit, stackFile: path.relative(root, path.join(folder, path.basename(stackFile))) };
  } catch (failure) {
    const fix = "--base needs a git repository, and a commit that has been fetched into it.";
    throw new UsageError(`${revision} cannot be compared with: ${(failure as Error).message}\n${fix}`);
  }
}

/** Nothing if the commit has no such file. */
export const stackFileAt = ({ root, commit, stackFile }: Base): Promise<string | undefined> =>
  run("git", ["cat-file", "blob", `${commit}:${stackFile}`], root).catch(() => undefined);

/** What git ignores, such as a built site, is borrowed from the working tree. So are packages, if the same are locked. */
async function checkOut({ root, commit }: Base, tree: string): Promise<void> {
  const ownIndex = { GIT_INDEX_FILE: `${tree}.index` };
  await run("git", ["read-tree", commit], root, ownIndex);
  await run("git", ["checkout-index", "--all", `--prefix=${tree}/`], root, ownIndex);

  const ignored = await run(
    "git",
    ["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"],
    root,
  );
  for (const entry of ignored.split("\0").filter(Boolean)) {
    const [original, copy] = [path.resolve(root, entry), path.resolve(tree, entry)];
    if (existsSync(copy)) continue;
    await mkdir(path.dirname(copy), { recursive: true });
    if (path.basename(entry) === "node_modules" && (await locksOthers(path.dirname(copy), path.dirname(original)))) {
      console.error("Installing the packages of the base…");
      await run("npm", ["ci", "--no-audit", "--no-fund", "--loglevel=error"], path.dirname(copy));
    } else await symlink(original, copy);
  }
}

async function locksOthers(baseFolder: string, headFolder: string): Promise<boolean> {
  const lockIn = (folder: string): Promise<string> => readFile(path.join(folder, LOCK_FILE), "utf8").catch(() => "");
  const lock = await lockIn(baseFolder);
  return lock !== "" && lock !== (await lockIn(headFolder));
}

/** The base's copy of the running program, where the repository or its packages hold one. */
function programIn(tree: string, root: string): string {
  const running = realpathSync(process.argv[1] as string);
  const inside = path.relative(root, running);
  return !inside.startsWith("..") && existsSync(path.join(tree, inside)) ? path.join(tree, inside) : running;
}

/** `render` would ask a server for any address that its stack file leaves out. */
async function withAddresses(text: string, locate: (host: Located) => Promise<HostAddresses>): Promise<string> {
  let file: { config?: Record<string, unknown> } | undefined;
  try {
    file = YAML.parse(text, { merge: true, logLevel: "error", maxAliasCount: 10_000 });
  } catch {
    // `render` says what is wrong with it.
    return text;
  }
  // Another version may have other settings, so no more is read than is needed.
  const { hostname, address, ipv4, ipv6 } = hostSchema.shape;
  const located = z.object({ hostname, address, ipv4, ipv6 });
  for (const written of [file?.config?.["mailstead:hosts"] ?? file?.config?.hosts].flat()) {
    const { data } = located.safeParse(written);
    if (!data) continue;
    const found = await locate(data);
    Object.assign(written as object, { ipv4: found.ipv4, ipv6: found.ipv6 ?? false });
  }
  return JSON.stringify(file);
}

async function filesBelow(folder: string): Promise<RenderedFile[]> {
  const files: RenderedFile[] = [];
  for (const entry of await readdir(folder, { recursive: true, withFileTypes: true })) {
    const file = path.join(entry.parentPath, entry.name);
    if (entry.isFile()) files.push({ path: path.relative(folder, file), content: await readFile(file) });
  }
  return files;
}

export async function renderBase(
  base: Base,
  locate: (host: Located) => Promise<HostAddresses>,
): Promise<RenderedFile[]> {
  const text = await stackFileAt(base);
  if (text === undefined) return [];

  const scratch = await mkdtemp(path.join(tmpdir(), "mailstead-base-"));
  const [tree, rendered] = [path.join(scratch, "tree"), path.join(scratch, "rendered")];
  try {
    await checkOut(base, tree);
    const config = path.join(tree, base.stackFile);
    await rm(config);
    await writeFile(config, await withAddresses(text, locate));
    const args = [programIn(tree, base.root), "render", rendered, "--config", config];
    await run(process.execPath, args, tree, { SSH_AUTH_SOCK: "" });
    return await filesBelow(rendered);
  } catch (failure) {
    throw failure instanceof ExplainedError ? new ExplainedError(failure.message.replaceAll(`${tree}/`, "")) : failure;
  } finally {
    await rm(scratch, { recursive: true });
  }
}
