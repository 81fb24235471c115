// Where one zone ends and the next begins.
import { getDomain } from "tldts";
import { isWithin } from "../../config/names.ts";
import type { Resolver } from "./resolver.ts";

const PROBE = "mailstead-probe";

/** The name that was bought from a registrar: example.co.uk for mail.example.co.uk. */
export function organizationalDomain(name: string): string {
  return getDomain(name, { allowPrivateDomains: true, extractHostname: false }) ?? name;
}

/** `name`, then each parent up to `top`. */
export function lineage(name: string, top = organizationalDomain(name)): string[] {
  const parent = name.slice(name.indexOf(".") + 1);
  return name === top || parent === name ? [name] : [name, ...lineage(parent, top)];
}

/** The zone that holds `name`, or would hold it. */
export async function findZone(resolver: Resolver, name: string): Promise<string> {
  const top = organizationalDomain(name);
  for (const candidate of lineage(name)) {
    const { zone } = await resolver.query(candidate, "SOA");
    if (zone !== undefined && isWithin(name, zone)) return isWithin(zone, top) ? zone : top;
  }
  return top;
}

/** The name servers that the world asks for a zone, unless one of them is the zone's own. */
export async function delegatedElsewhere(
  zone: { dnsName: string; nameServers: string[] },
  resolver: Resolver,
): Promise<string[] | undefined> {
  const { values } = await resolver.query(zone.dnsName, "NS");
  return values.some((server) => zone.nameServers.includes(server)) ? undefined : values;
}

/** RFC 4592 §3.3.1: a wildcard answers for these two, beside and below a name, alike only while that name does not exist. */
export const wildcardProbes = (name: string): string[] => [name.replace(/^[^.]+/, PROBE), `${PROBE}.${name}`];

/** A name as registrars' forms want it: without the zone, and "@" for the zone itself. */
export function relativeName(name: string, zone: string): string {
  return name === zone ? "@" : name.slice(0, -zone.length - 1);
}
