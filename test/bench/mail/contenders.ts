// The mail servers that ours is measured against, each on a server of its own.
import { generateKeyPairSync } from "node:crypto";
import { templatesIn } from "../../../host/templates.ts";
import type { Lab } from "../../lab/lab.ts";
import type { Server } from "../../lab/server.ts";

/** How many clients send at once, and how many connections Postfix may open to the sink. */
export const SESSIONS = 32;

const templates = templatesIn(new URL("templates/", import.meta.url));

/** A lab server's files are in memory, where fsync is free. Only its /var/lib/docker is on this machine's disk. */
export async function putSpoolOnDisk(server: Server): Promise<void> {
  await server.run("cp -a /var/spool /var/lib/docker/spool && mount --bind /var/lib/docker/spool /var/spool");
}

export async function startBaselines(lab: Lab): Promise<{ postfix: Server; stockExim: Server }> {
  const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const record = `v=DKIM1; k=rsa; p=${publicKey.export({ type: "spki", format: "der" }).toString("base64")}`;
  const rrdatas = [record.replace(/.{1,255}/g, '"$&" ').trimEnd()];
  await lab.zones.set({ name: "bench._domainkey.example.com", type: "TXT", ttl: 3600, rrdatas });

  async function start(script: string, number: number): Promise<Server> {
    const server = await lab.addServer({ ipv4: `192.0.2.${number}`, ipv6: `2001:db8::${number}` });
    await putSpoolOnDisk(server);
    const input = privateKey.export({ type: "pkcs1", format: "pem" });
    await server.run(templates.text(script, { sessions: SESSIONS }), { input });
    return server;
  }
  const [postfix, stockExim] = await Promise.all([start("postfix.sh", 11), start("stock-exim.sh", 12)]);
  return { postfix, stockExim };
}
