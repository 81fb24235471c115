// The last step of a run that moves a host's names or a site to a server: that server gets the certificates that it lacks.
import type * as pulumi from "@pulumi/pulumi";
import { ARRIVAL } from "../caddy/moved-sites.ts";
import type { Settings } from "../config/schema/settings.ts";
import { sitesOn } from "../config/sites.ts";
import { isOpen } from "../dns/plan/holds.ts";
import type { Planned } from "../dns/plan/plan.ts";
import { serverScript } from "../host/script.ts";
import { remoteScript } from "./release.ts";

/** The old servers and the sites whose names come to this host. */
function arrivalsAt(hostname: string, settings: Settings, { plan, ledger }: Planned): string[] {
  const ended = ledger.holds?.filter((hold) => hold.name === hostname && !isOpen(hold));
  const servers = ended?.filter(({ kind }) => kind === "server" || kind === "name");
  const moved = new Set(plan.held?.sites.map(({ domain }) => domain));
  const sites = sitesOn(hostname, settings).filter(({ domain }) => moved.has(domain));
  return [...(servers ?? []).map(({ value }) => value), ...sites.map(({ domain }) => domain)];
}

/** Each is declared for as long as its holds last, so a second `up` changes nothing. */
export function declareArrivals(settings: Settings, planned: Planned, opts: pulumi.CustomResourceOptions): void {
  for (const host of settings.hosts) {
    const arrivals = arrivalsAt(host.hostname, settings, planned);
    // The script reads no arguments. They make it run again for each further arrival.
    if (arrivals.length > 0) remoteScript(`${host.hostname}-arrival`, host, serverScript([ARRIVAL], arrivals), opts);
  }
}
