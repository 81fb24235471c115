// One zone on Google Workspace at each DNS host.
import { DYNAMIC_ZONE } from "../dns.ts";
import type { Lab } from "../lab.ts";
import { onGoogleWorkspace } from "../seed-zones.ts";
import { startCloudflare } from "./cloudflare.ts";
import type { LabDnsHost } from "./host.ts";
import { startKnot } from "./knot.ts";
import { startRoute53 } from "./route53.ts";

export const HOSTED_ZONES = [
  { dns: "cloudflare", zone: "example.com", start: startCloudflare },
  { dns: "route53", zone: "example.org", start: startRoute53 },
  { dns: "rfc2136", zone: DYNAMIC_ZONE, start: startKnot },
];

/** By `dns` setting. No host has adopted its zone yet. */
export async function startDnsHosts(lab: Lab): Promise<Record<string, LabDnsHost>> {
  await lab.zones.createZone(DYNAMIC_ZONE);
  for (const set of onGoogleWorkspace(DYNAMIC_ZONE)) await lab.zones.set(set);
  return Object.fromEntries(await Promise.all(HOSTED_ZONES.map(async ({ dns, start }) => [dns, await start(lab)])));
}

/** Gives the stack each host's settings and zone. Returns the operator's further variables. */
export async function moveZonesToHosts(lab: Lab): Promise<Record<string, string>> {
  const hosts = await startDnsHosts(lab);
  for (const { dns, zone } of HOSTED_ZONES) await hosts[dns]?.adopt(zone);
  const { "gcp:project": _project, ...base } = lab.baseConfig();
  lab.configure({
    ...base,
    ...Object.fromEntries(HOSTED_ZONES.map(({ dns }) => [`mailstead:${dns}`, hosts[dns]?.settings])),
    "mailstead:domains": HOSTED_ZONES.map(({ dns, zone }) => ({ name: zone, dns })),
  });
  return Object.assign({}, ...Object.values(hosts).map((host) => host.env));
}
