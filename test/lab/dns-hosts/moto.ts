// moto, which is an independent imitation of AWS. It is installed once, into the cache.
import fs from "node:fs";
import path from "node:path";
import { installMissingPrograms, type Progress } from "../machine.ts";
import { cachedRoot } from "../root-file-systems.ts";

const INSTALL_SCRIPT = path.join(import.meta.dirname, "install-moto.sh");
const REQUIREMENTS = path.join(import.meta.dirname, "moto-requirements.txt");

/** Returns moto's folder, and the Python that it is for. It needs the internet, and not a lab's lock. */
export async function obtainMoto(progress: Progress = () => {}): Promise<{ folder: string; python: string }> {
  await installMissingPrograms(progress, { pip3: "python3-pip" });
  // The real path has the version in it, which the compiled packages depend on.
  const python = fs.realpathSync("/usr/bin/python3");
  const packages = fs.readFileSync(REQUIREMENTS, "utf8").match(/^\w.*/gm) ?? [];
  return { folder: await cachedRoot("moto", [python, ...packages], progress, INSTALL_SCRIPT), python };
}

/** The command that serves moto on a Unix socket. */
export async function motoCommand(socket: string): Promise<string[]> {
  const { folder, python } = await obtainMoto();
  const env = [`PYTHONPATH=${folder}`, "AWS_EC2_METADATA_DISABLED=true"];
  // -S keeps the machine's own packages out.
  return ["env", ...env, python, "-S", "-m", "moto.server", "--host", `unix://${socket}`];
}
