// A playbook for the files that a deployment put on its server. It runs against that server, so a run in which
// it changes nothing shows that they are the same files.
import fs from "node:fs";
import path from "node:path";
import { pathOnServer } from "../../../host/release.ts";
import type { Lab } from "../../lab/lab.ts";
import type { Deployment } from "./deployment.ts";

export interface Playbook {
  fileCount: number;
  /** Returns the seconds that it took. Fails if it changes anything. */
  run(): Promise<number>;
}

const LIST_FILES = "find /etc/mailstead/*/current/ -type f ! -name .fingerprint -printf '%H %P %m %g\\n'";

export async function writePlaybook(lab: Lab, { name, server }: Deployment): Promise<Playbook> {
  const folder = path.join(lab.dir, `${name}-ansible`);
  fs.mkdirSync(path.join(folder, "files"), { recursive: true });
  await server.run("apt-get update && apt-get install --yes --no-install-recommends python3");

  const files = (await server.run(LIST_FILES)).stdout.split("\n").map((line) => {
    const [release = "", file = "", mode, group] = line.split(" ");
    return { path: pathOnServer(path.basename(path.dirname(release)), file), mode: `0${mode}`, group };
  });
  const packed = await server.run(["sh", "-c", 'tar -c "$@" | base64', "pack", ...files.map((file) => file.path)]);
  await lab.outsider.run(`base64 -d | tar -x --no-same-owner -C ${folder}/files`, { input: packed.stdout });

  const login = [
    `ansible_ssh_private_key_file=${lab.dir}/operator.key`,
    `ansible_ssh_common_args='-o UserKnownHostsFile=${lab.dir}/known_hosts'`,
  ];
  fs.writeFileSync(path.join(folder, "inventory"), `${server.ipv4} ${login.join(" ")}\n`);
  fs.writeFileSync(path.join(folder, "files.json"), JSON.stringify({ files }));
  for (const file of ["ansible.cfg", "playbook.yml"]) {
    fs.copyFileSync(new URL(`programs/${file}`, import.meta.url), path.join(folder, file));
  }

  async function run(): Promise<number> {
    const start = performance.now();
    const { stdout } = await lab.outsider.run(`cd ${folder} && ansible-playbook playbook.yml`);
    if (!/ ok=2 +changed=0 /.test(stdout)) throw new Error(`The playbook had something to change:\n${stdout}`);
    return (performance.now() - start) / 1000;
  }
  return { fileCount: files.length, run };
}
