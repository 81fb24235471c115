// Reads the zones at DNS hosts that a plan needs: those of the configured domains, and those that the ledger names.
import pLimit from "p-limit";
import { allOrExplain, ExplainedError } from "../../config/messages.ts";
import type { DomainSettings } from "../../config/schema/domain.ts";
import type { Claim } from "../plan/ledger.ts";
import { type HostedZone, hostedProvider, hostedZoneId, hostedZoneOf, isReleased } from "../providers/hosted.ts";
import type { ZoneSet } from "../providers/provider.ts";
import { keyOf, TTL_SECONDS } from "../record.ts";
import type { Resolver } from "../resolver/resolver.ts";
import { delegatedElsewhere } from "../resolver/zones.ts";
import { type DnsHost, type FoundZone, type HostSet, type HostZone, ZoneGone } from "./adapter.ts";
import type { SetOutputs } from "./record-set.ts";
import { HOST_NAMES, HOST_TITLES, type HostName } from "./registry.ts";

export interface ZoneSources {
  resolver: Resolver;
  claims: readonly Claim[];
  /** The record sets in Pulumi's state. */
  stored: readonly SetOutputs[];
  /** Is called at most once for each host, and only for one that has to be read. */
  connect(host: HostName): Promise<DnsHost>;
}

type Content = Pick<HostedZone, "sets" | "lookUp">;

const CALLS_AT_ONCE = 8;
const AUTOMATIC_TTL = 1;

/** A host does not tell of the zones that the credentials may not see. */
const IF_NO_ZONE: Record<HostName, string> = {
  cloudflare: "Give the API token the permissions Zone > Zone > Read and Zone > DNS > Edit for that zone.",
  route53: "Check that the credentials are those of the zone's AWS account.",
  rfc2136: "Check that mailstead:rfc2136.server is its primary, and lets the key `update` it.",
};

function asZoneSet(host: HostName, { ttl, rrdatas, proxied, foreign, locked }: HostSet): ZoneSet {
  const isAutomatic = host === "cloudflare" && ttl === AUTOMATIC_TTL;
  return { ttl: isAutomatic ? TTL_SECONDS : ttl, rrdatas, proxied, foreign, locked };
}

async function readContent(host: HostName, api: DnsHost, zone: HostZone): Promise<Content> {
  if (api.listSets) {
    const sets = await api.listSets(zone);
    return { sets: new Map(sets.map((set) => [keyOf(set), asZoneSet(host, set)])) };
  }
  const asked = new Map<string, Promise<ZoneSet | undefined>>();
  const lookUp: Content["lookUp"] = (set) => {
    const answer = asked.get(keyOf(set)) ?? api.readSet(zone, set).then((live) => live && asZoneSet(host, live));
    asked.set(keyOf(set), answer);
    return answer;
  };
  return { sets: new Map(), lookUp };
}

/** Returns what is wrong, as a sentence, if no zone fits. */
async function zoneFor(domain: string, host: HostName, api: DnsHost, resolver: Resolver): Promise<FoundZone | string> {
  const zones = await api.findZones(domain);
  if (zones.length === 1) return zones[0] as FoundZone;
  if (zones.length === 0) {
    const fix = `${IF_NO_ZONE[host]} If its DNS is elsewhere, use dns: "manual".`;
    return `No public zone for ${domain} was found at ${HOST_TITLES[host]}. ${fix}`;
  }
  for (const zone of zones) if (!(await delegatedElsewhere(zone, resolver))) return zone;
  const ids = zones.map(({ id }) => id).join(", ");
  return `${domain} has several zones at ${HOST_TITLES[host]} (${ids}), and is delegated to none. Delete all but one.`;
}

async function readAt(host: HostName, domains: readonly DomainSettings[], sources: ZoneSources): Promise<HostedZone[]> {
  const { resolver } = sources;
  const limit = pLimit(CALLS_AT_ONCE);
  let connected: Promise<DnsHost> | undefined;
  const api = (): Promise<DnsHost> => (connected ??= sources.connect(host));
  const stored = Map.groupBy(sources.stored, (set) => hostedZoneId(set.host, set.zone));

  const describe = ({ id, dnsName }: HostZone): Omit<HostedZone, "sets"> => ({
    provider: hostedProvider(host),
    id: hostedZoneId(host, { id, dnsName }),
    label: `the zone ${dnsName} at ${HOST_TITLES[host]}`,
    dnsName,
    host,
    atHost: { id, dnsName },
    nameServers: [],
    domains: [],
    inState: new Map(stored.get(hostedZoneId(host, { id, dnsName }))?.map((set) => [keyOf(set), set])),
  });

  const names = domains.filter(({ dns }) => dns === host).map(({ name }) => name);
  const found = await limit.map(names, async (name) => ({
    name,
    zone: await zoneFor(name, host, await api(), resolver),
  }));
  const problems = found.flatMap(({ zone }) => (typeof zone === "string" ? zone : []));
  if (problems.length > 0) throw new ExplainedError(problems.join("\n"));

  const chosen = Map.groupBy(found, ({ zone }) => hostedZoneId(host, zone as FoundZone));
  const inUse = await limit.map(chosen.values(), async (users): Promise<HostedZone> => {
    const zone = users[0]?.zone as FoundZone;
    const [content, delegatedTo] = await Promise.all([
      readContent(host, await api(), zone),
      delegatedElsewhere(zone, resolver),
    ]);
    const { nameServers } = zone;
    return { ...describe(zone), ...content, nameServers, delegatedTo, domains: users.map(({ name }) => name) };
  });

  const elsewhere = sources.claims.filter((claim) => hostedZoneOf(claim)?.host === host);
  const claimed = Map.groupBy(elsewhere, (claim) => claim.managedZone as string);
  const left = [...claimed].flatMap(([id, claims]) => (chosen.has(id) ? [] : [claims]));
  const configured = new Set(domains.map(({ name }) => name));
  const former = await limit.map(left, async (claims): Promise<HostedZone> => {
    const zone = describe(hostedZoneOf(claims[0] as Claim)?.atHost as HostZone);
    if (claims.every(isReleased)) return { ...zone, sets: new Map() };
    try {
      return { ...zone, ...(await readContent(host, await api(), zone.atHost)) };
    } catch (failure) {
      if (failure instanceof ZoneGone) return { ...zone, sets: new Map() };
      // A domain can leave a host that no longer answers, as its sets there stay as they are.
      if (!claims.every(({ domain }) => configured.has(domain))) throw failure;
      return { ...zone, sets: new Map(), lookUp: () => Promise.reject(failure) };
    }
  });
  return [...inUse, ...former];
}

/** No host is contacted unless a domain uses it, or did and has yet to be restored. */
export async function readHostedZones(domains: readonly DomainSettings[], sources: ZoneSources): Promise<HostedZone[]> {
  const named = [...domains.map(({ dns }) => dns), ...sources.claims.map((claim) => hostedZoneOf(claim)?.host)];
  const hosts = HOST_NAMES.filter((host) => named.includes(host));
  return (await allOrExplain(hosts.map((host) => readAt(host, domains, sources)))).flat();
}
