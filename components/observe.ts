// Everything that is read before planning: the stack's state, the servers and Cloud DNS.
import * as pulumi from "@pulumi/pulumi";
import { staticFiles } from "../caddy/static-files.ts";
import type { HostSettings } from "../config/schema/host.ts";
import type { Settings } from "../config/schema/settings.ts";
import { sitesOn } from "../config/sites.ts";
import type { Memory } from "../dns/memory.ts";
import type { Observed } from "../dns/plan.ts";
import { createResolver } from "../dns/resolver.ts";
import type { CloudZone } from "../dns/view.ts";
import { type HostFacts, inspectHost, statedAddresses } from "../host/inspect.ts";
import { SshUnavailable } from "../host/ssh.ts";
import { readCloudZones } from "./cloud-zones.ts";
import { servicesOn } from "./host.ts";
import { readMemory } from "./state.ts";

export interface Observation extends Observed {
  memory: Memory;
  cloudZones: CloudZone[];
  /** In the order of `settings.hosts`. */
  facts: HostFacts[];
}

async function observeHost(
  host: HostSettings,
  settings: Settings,
  memory: Promise<Memory>,
  parent: pulumi.Resource,
): Promise<HostFacts> {
  const isPreview = pulumi.runtime.isDryRun();
  try {
    return await inspectHost(host, servicesOn(host, settings), isPreview ? "preview" : "up");
  } catch (failure) {
    if (!isPreview || !(failure instanceof SshUnavailable)) throw failure;
    const last = (await memory).hosts.find(({ hostname }) => hostname === host.hostname);
    const addresses = statedAddresses(host, last);
    if (!addresses)
      throw new SshUnavailable(`${failure.message}\nTo preview without SSH, set the host's ipv4 and ipv6.`);

    const unseen = "This preview cannot show changes made on the server, held ports or a new address.";
    pulumi.log.warn(`${host.hostname} was not inspected. ${failure.message}\n${unseen}`, parent);
    return { addresses, drift: new Map(), keyUse: new Map() };
  }
}

export async function observe(stead: string, settings: Settings, parent: pulumi.Resource): Promise<Observation> {
  // A folder that is missing must stop the run before DNS changes, not when its server's turn comes.
  for (const { hostname } of settings.hosts) sitesOn(hostname, settings).forEach(staticFiles);

  const resolver = createResolver(settings.resolvers);
  const recalled = readMemory(stead);
  const [memory, cloudZones, facts] = await Promise.all([
    recalled,
    recalled.then((memory) => readCloudZones(settings.domains, { resolver, memory, parent })),
    Promise.all(settings.hosts.map((host) => observeHost(host, settings, recalled, parent))),
  ]);
  // `mailstead rotate` sets these for its run.
  const { MAILSTEAD_ROTATE: domain, MAILSTEAD_COMPROMISED: compromised } = process.env;
  const request = domain ? { domain, compromised: compromised === "1" } : undefined;
  const rotation = { now: new Date(), use: facts.map(({ keyUse }) => keyUse), request };
  return { resolver, memory, cloudZones, facts, rotation, hosts: facts.map(({ addresses }) => addresses) };
}
