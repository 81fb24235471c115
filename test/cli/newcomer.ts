// A folder to run `init` or `import` in, with DNS and an SSH server on loopback. That server lets nobody in.
import { hash } from "node:crypto";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import ssh2 from "ssh2";
import { onTestFinished } from "vitest";
import { parseStackFile } from "../../config/stack-file.ts";
import { answerFrom, serve } from "../dns/name-server.ts";
import type { World } from "../dns/world.ts";
import { mailstead } from "./mailstead.ts";

export function folderWith(files: Record<string, string | Buffer>): string {
  const folder = fs.mkdtempSync(`${tmpdir()}/mailstead-test-`);
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(`${folder}/${name}`), { recursive: true });
    fs.writeFileSync(`${folder}/${name}`, content);
  }
  return folder;
}

export function hostKeyOf(type: string) {
  const pair = ssh2.utils.generateKeyPairSync(type, { bits: type === "rsa" ? 2048 : 256 });
  const parsed = ssh2.utils.parseKey(pair.private);
  // ssh2 spoils one Ed25519 key in 256, by dropping a leading zero.
  if (parsed instanceof Error) return hostKeyOf(type);
  const fingerprint = `SHA256:${hash("sha256", parsed.getPublicSSH(), "base64").slice(0, 43)}`;
  return { privateKey: pair.private, key: pair.public.trim(), fingerprint };
}

/** @param types The types of its host keys. */
export async function sshServer(...types: string[]) {
  const keys = types.map(hostKeyOf);
  const hostKeys = keys.map(({ privateKey }) => privateKey);
  const server = new ssh2.Server({ hostKeys }, (client) => client.on("error", () => {}));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { keys, flags: ["--address", "127.0.0.1", "--port", String(server.address().port)] };
}

export async function newcomer(world: World, files: Record<string, string> = {}) {
  const cwd = folderWith(files);
  const resolver = `127.0.0.1:${(await serve(answerFrom(world))).port}`;
  const read = (name = "Pulumi.prod.yaml") => fs.readFileSync(`${cwd}/${name}`, "utf8");
  return {
    cwd,
    read,
    list: () => fs.readdirSync(cwd).sort(),
    settings: (text = read()) => parseStackFile(Buffer.from(text), "test"),
    run: (...args: string[]) => mailstead([...args, "--resolver", resolver], { cwd }),
  };
}
