// Gives a lab a Pulumi of its own that needs no network: real parts where they are installed, else stand-ins.
import { existsSync } from "node:fs";
import { mkdir, readFile, rm, symlink, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { cacheDir, findOnPath, obtainCli } from "./obtain-cli.ts";

export interface Part {
  name: string;
  real: boolean;
}

export interface PreparedPulumi {
  env: Record<string, string>;
  /** Folders to put first on PATH. */
  path: string[];
  parts: Part[];
}

const PROVIDERS = ["command", "tls", "docker", "gcp"];

/** May download or build the CLI, so it has to run outside the sealed network. */
export async function preparePulumi(options: {
  labDir: string;
  progress?: (message: string) => void;
}): Promise<PreparedPulumi> {
  const labDir = path.resolve(options.labDir);
  const cli = await obtainCli(options.progress ?? (() => {}));
  const bin = path.join(labDir, "pulumi", "bin");
  const home = path.join(labDir, "pulumi", "home");
  const state = path.join(labDir, "pulumi", "state");
  const plugins = path.join(home, "plugins");

  await Promise.all([bin, plugins].map((folder) => rm(folder, { recursive: true, force: true })));
  await Promise.all([bin, plugins, state].map((folder) => mkdir(folder, { recursive: true })));
  await symlink(cli, path.join(bin, "pulumi"));

  const parts = await Promise.all([
    installLanguageHost(plugins, cli),
    installDynamicProvider(plugins),
    ...PROVIDERS.map((name) => installProvider(plugins, name)),
  ]);

  return {
    path: [bin],
    parts: [{ name: "Pulumi CLI", real: true }, ...parts.filter((part) => part !== undefined)],
    env: {
      GOGC: process.env.GOGC ?? "100",
      MAILSTEAD_LAB_DIR: labDir,
      NODE_COMPILE_CACHE: path.join(cacheDir, "compile-cache"),
      PULUMI_BACKEND_URL: `file://${state}`,
      PULUMI_CONFIG_PASSPHRASE: "lab passphrase",
      PULUMI_DISABLE_AUTOMATIC_PLUGIN_ACQUISITION: "true",
      PULUMI_HOME: home,
      // A plugin on PATH would win over the lab's choice, and warn on every run.
      PULUMI_IGNORE_AMBIENT_PLUGINS: "true",
      PULUMI_SKIP_UPDATE_CHECK: "true",
    },
  };
}

async function installLanguageHost(plugins: string, cli: string): Promise<Part> {
  const program = "pulumi-language-nodejs";
  const besideCli = path.join(path.dirname(cli), program);
  const real = existsSync(besideCli) ? besideCli : findOnPath(program);

  const command = real ? [real] : [process.execPath, standIn("language-host")];
  // The engine reads only folders with a version in their name, and takes a language host of any.
  await writeLauncher(path.join(plugins, "language-nodejs-v3.0.0", program), command);
  return { name: "Node language host", real: real !== undefined };
}

/** The CLI's own launcher, which a CLI that was built here lacks, also only starts the project's copy of the SDK. */
async function installDynamicProvider(plugins: string): Promise<Part> {
  const start = 'require("@pulumi/pulumi/cmd/dynamic-provider")';
  const file = path.join(plugins, "resource-pulumi-nodejs-v3.0.0", "pulumi-resource-pulumi-nodejs");
  // The SDK reads its arguments from the third on.
  await writeLauncher(file, ["node", "--eval", start, "--", "dynamic-provider"]);
  return { name: "dynamic provider", real: true };
}

/** A provider that is neither installed nor has a file in stand-ins/ is left out. */
async function installProvider(plugins: string, name: string): Promise<Part | undefined> {
  const version = await pluginVersion(name);
  const program = path.join(`resource-${name}-v${version}`, `pulumi-resource-${name}`);
  const installed = path.resolve(process.env.PULUMI_HOME || path.join(homedir(), ".pulumi"), "plugins", program);

  // Google's plugin calls Google even when it is aimed at another endpoint.
  const real = name !== "gcp" && existsSync(installed);
  if (!real && !existsSync(standIn(name))) return undefined;

  await writeLauncher(path.join(plugins, program), real ? [installed] : [process.execPath, standIn(name), version]);
  return { name: `${name} provider`, real };
}

async function pluginVersion(name: string): Promise<string> {
  const manifest = new URL(`../../../node_modules/@pulumi/${name}/package.json`, import.meta.url);
  return JSON.parse(await readFile(manifest, "utf8")).pulumi.version;
}

function standIn(name: string): string {
  return fileURLToPath(new URL(`stand-ins/${name}.ts`, import.meta.url));
}

async function writeLauncher(file: string, command: string[]): Promise<void> {
  const words = command.map((word) => `'${word.replaceAll("'", `'\\''`)}'`);
  await mkdir(path.dirname(file), { recursive: true });
  await writeFile(file, `#!/bin/sh\nexec ${words.join(" ")} "$@"\n`, { mode: 0o755 });
}
