// The programs that mailstead is compared with. Each has its Pulumi.yaml, node_modules, backend and plugins.
import fs from "node:fs";
import path from "node:path";
import type { Lab } from "../../lab/lab.ts";
import { manageZone } from "../../lab/pulumi/google-account.ts";
import { createStack, type Stack } from "./stack.ts";

/** How many resources there are from each package. */
export type Counts = Record<string, number>;

async function stackRunning(lab: Lab, name: string, program: string, config: Record<string, unknown>): Promise<Stack> {
  const stack = await createStack(lab, name);
  const entry = path.join(stack.projectDir, "index.ts");
  fs.rmSync(entry);
  fs.copyFileSync(new URL(`programs/${program}.ts`, import.meta.url), entry);
  stack.configure(config);
  await stack.setUp();
  return stack;
}

export const emptyStack = (lab: Lab): Promise<Stack> => stackRunning(lab, "empty", "empty", {});

export async function trivialStack(lab: Lab, name: string, counts: Counts): Promise<Stack> {
  const dnsName = `${name}.test`;
  await lab.zones.createZone(dnsName);
  return stackRunning(lab, name, "trivial", {
    "gcp:project": "lab",
    "trivial:connection": { host: lab.server.ipv4, hostKey: lab.server.hostKey },
    "trivial:zone": { name: manageZone(lab.dir, dnsName), dnsName },
    "trivial:counts": counts,
  });
}

/** Leaves out the stack itself and its providers, which every program has. */
export async function countResources(stack: Stack): Promise<Counts> {
  const resources: { type: string }[] = JSON.parse(await stack.pulumi("stack export")).deployment.resources;
  const declared = resources.filter(({ type }) => !/^pulumi:(pulumi|providers):/.test(type));
  const byPackage = Map.groupBy(declared, ({ type }) => type.slice(0, type.indexOf(":")));
  return Object.fromEntries([...byPackage].map(([name, members]) => [name, members.length]));
}
