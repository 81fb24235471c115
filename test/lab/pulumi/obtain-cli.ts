// Finds the real Pulumi CLI, or builds or downloads it once into the user's cache.
import { existsSync, realpathSync, statSync } from "node:fs";
import { mkdir, readFile, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";

export const cacheDir = path.join(process.env.XDG_CACHE_HOME || path.join(homedir(), ".cache"), "mailstead");

const GO_MODULE = fileURLToPath(new URL("../pulumi-cli", import.meta.url));
const GO_TOOL = "github.com/pulumi/pulumi/pkg/v3/cmd/pulumi";
const VERSION_VARIABLE = "github.com/pulumi/pulumi/sdk/v3/go/common/version.Version";

/** The CLI's path with links resolved, which is where it looks for its language hosts. */
export async function obtainCli(progress: (message: string) => void): Promise<string> {
  const onPath = findOnPath("pulumi");
  if (onPath) return onPath;

  const version = await pinnedVersion();
  const root = path.join(cacheDir, `pulumi-${version}`);
  const cli = path.join(root, "bin", "pulumi");
  if (existsSync(cli)) return realpathSync(cli);

  if (findOnPath("go")) {
    progress(`Building Pulumi ${version} with Go (once; about 6 minutes)`);
    await build(version, cli);
  } else {
    progress("Downloading Pulumi (once)");
    await download(root);
  }
  return realpathSync(cli);
}

export function findOnPath(program: string): string | undefined {
  const found = (process.env.PATH ?? "")
    .split(path.delimiter)
    .filter((folder) => path.isAbsolute(folder))
    .map((folder) => path.join(folder, program))
    .find((file) => existsSync(file) && statSync(file).isFile() && (statSync(file).mode & 0o111) !== 0);
  return found && realpathSync(found);
}

async function pinnedVersion(): Promise<string> {
  const file = path.join(GO_MODULE, "go.mod");
  const version = /github\.com\/pulumi\/pulumi\/pkg\/v3 v(\S+)/.exec(await readFile(file, "utf8"))?.[1];
  if (!version) throw new Error(`${file} names no version of Pulumi.`);
  return version;
}

async function build(version: string, cli: string): Promise<void> {
  // Renamed into place, so that an interrupted build is never taken for a finished one.
  const partial = `${cli}.${process.pid}`;
  const flags = ["-tags", "osusergo,grpcnotrace", "-ldflags", `-s -w -X ${VERSION_VARIABLE}=v${version}`];
  await mkdir(path.dirname(cli), { recursive: true });
  try {
    await execa("go", ["build", ...flags, "-o", partial, GO_TOOL], { cwd: GO_MODULE });
    await rename(partial, cli);
  } finally {
    await rm(partial, { force: true });
  }
}

async function download(root: string): Promise<void> {
  const { PulumiCommand } = await import("@pulumi/pulumi/automation/index.js");
  try {
    // With no version given, the installer takes the SDK's own.
    await PulumiCommand.install({ root });
  } catch (cause) {
    throw new Error("Could not download Pulumi. Put `pulumi` on PATH, or install Go so that the lab can build it.", {
      cause,
    });
  }
}
