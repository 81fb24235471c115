// What is read before planning, once the stack's state has been: the servers and the managed zones.
import type * as pulumi from "@pulumi/pulumi";
import { checkStaticFiles } from "../caddy/static-files.ts";
import { allOrExplain } from "../config/messages.ts";
import { sendsMail } from "../config/names.ts";
import { blogsOn, sitesOn } from "../config/sites.ts";
import type { Observed } from "../dns/plan/plan.ts";
import type { ManagedZone } from "../dns/providers/provider.ts";
import { createResolver } from "../dns/resolver/resolver.ts";
import { checkProcessor } from "../ghost/processor.ts";
import type { HostFacts } from "../host/inspect.ts";
import { historiesOf } from "../stack/addresses.ts";
import type { StackState } from "../stack/state.ts";
import { adopt, isAdopting } from "./adopt.ts";
import { readCloudZones } from "./dns/cloud-dns.ts";
import { readZonesAtHosts } from "./dns/hosted.ts";
import type { Resolved } from "./engine/inputs.ts";
import { refuseOthersServers, withStackId } from "./identity.ts";
import { startKeyProvider } from "./keys.ts";
import { observeHost } from "./observe-host.ts";

export interface Observation extends Observed {
  state: StackState;
  zones: ManagedZone[];
  /** In the order of `settings.hosts`. */
  facts: HostFacts[];
}

export async function observe(inputs: Resolved, stored: StackState, parent: pulumi.Resource): Promise<Observation> {
  const { settings } = inputs;
  const state = withStackId(stored);
  // A folder that is missing must stop the run before DNS changes, not when its server's turn comes.
  for (const { hostname } of settings.hosts) sitesOn(hostname, settings).forEach(checkStaticFiles);

  const resolver = createResolver(settings.resolvers);
  const reading = allOrExplain<ManagedZone[]>([
    readCloudZones(settings.domains, { resolver, state, parent }).then((read) => {
      // No sooner: Google's provider would get no call while this one starts.
      if (settings.domains.some(sendsMail)) startKeyProvider(parent);
      return read;
    }),
    readZonesAtHosts(settings, { resolver, state, parent }),
  ]);
  const [zones, facts] = await Promise.all([
    reading.then((lists) => lists.flat()),
    Promise.all(settings.hosts.map((host) => observeHost(host, inputs, state, parent))),
  ]);
  for (const host of facts) checkProcessor(blogsOn(host.addresses.hostname, settings), host);

  // `mailstead rotate` sets these for its run.
  const { MAILSTEAD_ROTATE: domain, MAILSTEAD_COMPROMISED: compromised } = process.env;
  const request = domain ? { domain, compromised: compromised === "1" } : undefined;
  const now = new Date();
  const rotation = { now, use: facts.map(({ keyUse }) => keyUse), request };
  const ofServers = { facts, hosts: facts.map(({ addresses }) => addresses), servers: historiesOf(facts) };
  const observed = { ...ofServers, resolver, state, zones, rotation, now, isDeploying: true };

  if (isAdopting()) return { ...observed, state: await adopt(settings, observed) };
  await refuseOthersServers(settings, observed);
  return observed;
}
