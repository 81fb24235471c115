// Runs a command with a recent enough Node and the locked packages, installing either if missing.
// Every npm script starts here, so this file is plain JavaScript that old versions of Node can run.
import { spawn, spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";

const FALLBACK_NODE = "24.21.0";

const root = fileURLToPath(new URL("..", import.meta.url));
const cache = path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), ".cache"), "mailstead");

function runsTypeScript() {
  const [major, minor] = process.versions.node.split(".").map(Number);
  return major >= 24 || (major === 22 && minor >= 18) || (major === 23 && minor >= 6);
}

function npm(what, args, cwd) {
  console.error(`Installing ${what}…`);
  // Standard output belongs to the command that follows, which may be printing JSON.
  const { status } = spawnSync("npm", [...args, "--no-audit", "--no-fund", "--loglevel=error"], {
    cwd,
    stdio: ["ignore", 2, 2],
  });
  if (status !== 0) {
    console.error(`Could not install ${what}. Check that npm can reach its registry, then try again.`);
    process.exit(1);
  }
}

function fallbackNodeFolder() {
  const home = path.join(cache, `node-${FALLBACK_NODE}`);
  if (!fs.existsSync(home)) {
    fs.mkdirSync(cache, { recursive: true });
    const staging = fs.mkdtempSync(`${home}-`);
    const args = ["install", "--prefix", staging, "--ignore-scripts=false", `node@${FALLBACK_NODE}`];
    npm(`Node ${FALLBACK_NODE}, as ${process.version} cannot run TypeScript`, args, staging);
    // Another run may have finished the same download meanwhile.
    if (fs.existsSync(home)) fs.rmSync(staging, { recursive: true });
    else fs.renameSync(staging, home);
  }
  return path.join(home, "node_modules", "node", "bin");
}

function packagesIn(lockFile) {
  const file = path.join(root, lockFile);
  return fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, "utf8")).packages : {};
}

function installPackages() {
  // npm writes this when it has finished installing.
  const installed = packagesIn("node_modules/.package-lock.json");
  const isMissing = ([name, { version, optional }]) => name !== "" && !optional && installed[name]?.version !== version;
  if (!Object.entries(packagesIn("package-lock.json")).some(isMissing)) return;
  // @pulumi/command's install script downloads its plugin, which `pulumi up` does by itself.
  npm("packages", ["ci", "--include=dev", "--ignore-scripts"], root);
}

const nodeFolder = runsTypeScript() ? path.dirname(process.execPath) : fallbackNodeFolder();
process.env.PATH = [nodeFolder, path.join(root, "node_modules", ".bin"), process.env.PATH].join(path.delimiter);
installPackages();

const [command, ...args] = process.argv.slice(2);
const child = spawn(command, args, { stdio: "inherit" });
// Outlive the child, so that it can clean up before the prompt comes back.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
child.on("exit", (code, signal) => process.exit(code ?? 128 + os.constants.signals[signal]));
