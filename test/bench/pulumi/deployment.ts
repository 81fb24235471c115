// A mailstead stack with a server of its own, as it stands once its owner has nothing left to do.
import fs from "node:fs";
import { addressesOf } from "../../../config/hosts.ts";
import type { Plan } from "../../../dns/record.ts";
import { reverseName } from "../../../dns/resolver/ptr.ts";
import { toRrdata } from "../../../dns/rrdata.ts";
import type { Lab } from "../../lab/lab.ts";
import { manageZone } from "../../lab/pulumi/google-account.ts";
import { onGoogleWorkspace } from "../../lab/seed-zones.ts";
import type { Server } from "../../lab/server.ts";
import { createStack, inOneGo, type Stack } from "./stack.ts";

export interface Deployment extends Stack {
  server: Server;
  /** Adds domains until there are this many. */
  growTo(count: number): Promise<void>;
  /** The logins that sshd accepts during an `up`, with its preview, that changes nothing. */
  countConnections(): Promise<number>;
}

/** The first domain is in Cloud DNS, and every tenth after it. The others are manual. */
const CLOUD_DNS_EVERY = 10;

const PLANT_CERTIFICATES = fs.readFileSync(new URL("programs/plant-certificates.sh", import.meta.url), "utf8");

/** @param number The server's number in the lab's network. */
export async function createDeployment(lab: Lab, name: string, number: number): Promise<Deployment> {
  const [stack, server] = await Promise.all([
    createStack(lab, name),
    lab.addServer({ ipv4: `192.0.2.${number}`, ipv6: `2001:db8::${number}` }),
  ]);
  const base = lab.baseConfig();
  // The domains share Google's key, as keys are slow to make.
  const before = onGoogleWorkspace("DOMAIN");
  // With many more settings each, a thousand domains would not fit: Pulumi passes the config in one variable.
  const domainAt = (index: number) => ({
    name: `${name}-${index}.test`,
    dns: index % CLOUD_DNS_EVERY === 0 ? "gcp" : "manual",
  });
  const hostname = `mailstead.${domainAt(0).name}`;
  let size = 0;

  for (const address of addressesOf({ hostname, ...server })) {
    await lab.zones.set({ name: reverseName(address), type: "PTR", ttl: 3600, rrdatas: [`${hostname}.`] });
  }

  async function enterManualRecords(): Promise<void> {
    const plan: Plan = JSON.parse(await stack.pulumi("stack output dnsRecords --json"));
    for (const { name, type, ttl, values, action } of plan.domains.flatMap((domain) => domain.records)) {
      if (action !== "keep") await lab.zones.set({ name, type, ttl, rrdatas: values.map((v) => toRrdata(type, v)) });
    }
  }

  async function growTo(count: number): Promise<void> {
    const domains = Array.from({ length: count }, (_, index) => domainAt(index));
    const added = domains.slice(size);
    await inOneGo(lab, async () => {
      for (const { name, dns } of added) {
        await lab.zones.createZone(name);
        for (const set of before) await lab.zones.set({ ...set, name: set.name.replace("DOMAIN", name) });
        if (dns === "gcp") manageZone(lab.dir, name);
      }
    });
    if (size > 0) await server.run(["bash", "-c", PLANT_CERTIFICATES, "plant", ...added.map(({ name }) => name)]);
    size = count;

    stack.configure({
      ...base,
      "mailstead:outputs": "full",
      "mailstead:contact": `ops@${domainAt(0).name}`,
      "mailstead:hosts": [{ hostname, address: server.ipv4, hostKey: server.hostKey }],
      "mailstead:domains": domains,
    });
    await stack.setUp();
    if (added.every(({ dns }) => dns === "gcp")) return;
    await inOneGo(lab, enterManualRecords);
    await stack.setUp();
  }

  async function logins(): Promise<number> {
    const { stdout } = await server.run("journalctl --sync && journalctl -o cat -t sshd -t sshd-session");
    return stdout.match(/^Accepted /gm)?.length ?? 0;
  }

  async function countConnections(): Promise<number> {
    const before = await logins();
    await stack.measure("up");
    return (await logins()) - before;
  }

  await growTo(1);
  return { ...stack, server, growTo, countConnections };
}
