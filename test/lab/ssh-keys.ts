import fs from "node:fs";
import { execa } from "execa";

export interface SshKey {
  file: string;
  privateKey: string;
  /** As in authorized_keys: `ssh-ed25519 AAAA…`. */
  publicKey: string;
}

export async function createSshKey(file: string): Promise<SshKey> {
  await execa("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-C", "", "-f", file]);
  return { file, privateKey: fs.readFileSync(file, "utf8"), publicKey: fs.readFileSync(`${file}.pub`, "utf8").trim() };
}
