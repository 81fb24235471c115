// What the lab needs from the machine it runs on: Linux, root, and a few programs that start no service.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { execa } from "execa";
import { runInForeground } from "./foreground.ts";

export type Progress = (message: string) => void;

export const SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
export const CHECKOUT = path.resolve(import.meta.dirname, "../..");
export const CACHE_HOME = process.env.XDG_CACHE_HOME || path.join(os.homedir(), ".cache");
export const CACHE = path.join(CACHE_HOME, "mailstead");

const PACKAGE_OF_PROGRAM = {
  "apt-ftparchive": "apt-utils",
  ip: "iproute2",
  mmdebstrap: "mmdebstrap",
  "ssh-agent": "openssh-client",
  "systemd-nspawn": "systemd-container",
};

// sudo drops these, and the first run needs them to download packages.
const KEPT_THROUGH_SUDO = /^(CI|NO_COLOR|FORCE_COLOR|(https?|no)_proxy|GOPROXY|MAILSTEAD_.*)$/i;

function isInstalled(program: string): boolean {
  return SYSTEM_PATH.split(":").some((folder) => fs.existsSync(path.join(folder, program)));
}

function refuse(need: string): never {
  console.error(`The lab needs ${need}\n\`npm test\` runs anywhere.`);
  process.exit(1);
}

/** Returns only as root. Otherwise runs this program again under sudo, and exits with its status. */
export async function ensureRoot(): Promise<void> {
  if (process.platform !== "linux") refuse("Linux. Run it in a Debian or Ubuntu virtual machine.");
  if (!isInstalled("apt-get")) refuse("apt, to build its servers. Run it on Debian or Ubuntu.");
  if (process.getuid?.() === 0) return;
  if (!isInstalled("sudo")) refuse("root, to make namespaces and boot servers. Install sudo, or run it as root.");

  // Made now so that it belongs to the user, who also keeps Node there.
  fs.mkdirSync(CACHE, { recursive: true });
  console.error("The lab needs root to make namespaces and boot servers, so it continues under sudo.");
  const allowed = await execa("sudo", ["true"], { stdin: "inherit", stderr: "inherit", reject: false });
  if (allowed.failed) refuse("root, and sudo refused. Run it as root, or as a user who may use sudo.");

  // By name, since a proxy's address may hold a password that must stay out of the process list.
  const kept = Object.keys(process.env).filter((name) => KEPT_THROUGH_SUDO.test(name));
  const preserve = kept.map((name) => `--preserve-env=${name}`);
  const pulumiHome = process.env.PULUMI_HOME || path.join(os.homedir(), ".pulumi");
  const settings = [`PATH=${process.env.PATH}`, `XDG_CACHE_HOME=${CACHE_HOME}`, `PULUMI_HOME=${pulumiHome}`];
  const command = [process.execPath, ...process.execArgv, ...process.argv.slice(1)];
  await runInForeground(["sudo", ...preserve, "env", ...settings, ...command]);
}

export async function installMissingPrograms(
  progress: Progress,
  packageOfProgram: Record<string, string> = PACKAGE_OF_PROGRAM,
): Promise<void> {
  const missing = Object.entries(packageOfProgram)
    .filter(([program]) => !isInstalled(program))
    .map(([, name]) => name);
  // Ubuntu does not come with Debian's keys.
  if (!fs.existsSync("/usr/share/keyrings/debian-archive-keyring.gpg")) missing.push("debian-archive-keyring");
  if (missing.length === 0) return;

  progress(`Installing ${missing.join(", ")} on this machine`);
  const apt = execa({ env: { DEBIAN_FRONTEND: "noninteractive", PATH: SYSTEM_PATH }, stdin: "ignore" });
  // An unrelated source that is out of order should not stop the install, which reports its own failure.
  await apt("apt-get", ["update"], { reject: false });
  await apt("apt-get", ["install", "--yes", "--no-install-recommends", "-o", "DPkg::Lock::Timeout=300", ...missing]);
}
