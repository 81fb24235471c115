// The only file that reads or declares Google's resources: the zones that the plan needs, and their record sets.
import * as dns from "@pulumi/gcp/dns/index.js";
import type * as pulumi from "@pulumi/pulumi";
import pLimit from "p-limit";
import { ExplainedError } from "../../config/messages.ts";
import { closest, isWithin } from "../../config/names.ts";
import type { DomainSettings } from "../../config/schema/domain.ts";
import { type CloudDnsWrite, type CloudDnsZone, cloudDns } from "../../dns/providers/cloud-dns.ts";
import type { ManagedZone } from "../../dns/providers/provider.ts";
import { publisherOfClaims } from "../../dns/providers/registry.ts";
import type { Resolver } from "../../dns/resolver/resolver.ts";
import { delegatedElsewhere } from "../../dns/resolver/zones.ts";
import { bareName, quoteTxt } from "../../dns/rrdata.ts";
import type { StackState } from "../../stack/state.ts";
import type { DeclaredZone, SetOptions } from "./zone.ts";

interface Listed {
  name: string;
  dnsName: string;
  nameServers: string[];
}

interface Reading {
  resolver: Resolver;
  state: StackState;
  parent: pulumi.Resource;
}

const CALLS_AT_ONCE = 8;

const setKey = (set: { name?: string; type?: string }): string => `${bareName(set.name ?? "")} ${set.type}`;

function listed(zone: { name?: string; dnsName: string; nameServers: string[] }): Listed {
  return { name: zone.name ?? "", dnsName: bareName(zone.dnsName), nameServers: zone.nameServers.map(bareName) };
}

function unreadable(failure: Error): never {
  const fix = "Set gcp:project, and log in with `gcloud auth application-default login`: see docs/google-cloud.md.";
  throw new ExplainedError(`Cloud DNS could not be read: ${failure.message.trim()}\n${fix}`);
}

/** The listing has only its first page, so a zone that is known by name is also asked for by name. */
async function listZones(names: readonly string[], parent: pulumi.Resource): Promise<Listed[]> {
  const { managedZones } = await dns.getManagedZones({}, { parent }).catch(unreadable);
  const unlisted = [...new Set(names)].filter((name) => !managedZones.some((zone) => zone.name === name));
  const ifAbsent = (failure: Error): [] =>
    /404|not ?found|does not exist/i.test(failure.message) ? [] : unreadable(failure);
  const more = await pLimit(CALLS_AT_ONCE).map(unlisted, (name) =>
    dns.getManagedZone({ name }, { parent }).catch(ifAbsent),
  );
  return [...managedZones, ...more.flat()].filter((zone) => zone.visibility !== "private").map(listed);
}

/** Returns what is wrong, as a sentence, if no zone fits. */
async function zoneFor(domain: DomainSettings, zones: Listed[], resolver: Resolver): Promise<Listed | string> {
  const { zone: named, create = false } = domain.cloudDns ?? {};
  const candidates = zones.filter((zone) => (named ? zone.name === named : !create || zone.dnsName === domain.name));
  const nearest = closest(domain.name, candidates, (zone) => zone.dnsName);

  if (nearest) {
    const twins = candidates.filter((zone) => zone.dnsName === nearest.dnsName);
    if (twins.length === 1) return nearest;
    for (const zone of twins) if (!(await delegatedElsewhere(zone, resolver))) return zone;
    return `${domain.name} has several zones (${twins.map((zone) => zone.name).join(", ")}). Name one in cloudDns.zone.`;
  }
  const name = named ?? domain.name.replaceAll(".", "-").replace(/^\d/, "zone-$&").slice(0, 63).replace(/-+$/, "");
  const other = zones.find((zone) => zone.name === name && !isWithin(domain.name, zone.dnsName));
  if (other && (named || create))
    return `The zone ${name} is for ${other.dnsName}, not ${domain.name}. Change cloudDns.zone.`;
  if (create) return { name, dnsName: domain.name, nameServers: [] };
  const fix = 'Check gcp:project and cloudDns.zone, set cloudDns.create to true, or use dns: "manual".';
  return `Cloud DNS has no public zone ${named ? `named ${named}` : `for ${domain.name}`}. ${fix}`;
}

async function readZone(
  zone: Listed,
  domains: string[],
  inState: CloudDnsZone["inState"],
  { resolver, parent }: Reading,
): Promise<CloudDnsZone> {
  const exists = zone.nameServers.length > 0;
  const [listing, delegatedTo] = await Promise.all([
    exists ? dns.getRecordSets({ managedZone: zone.name }, { parent }).catch(unreadable) : undefined,
    domains.length > 0 ? delegatedElsewhere(zone, resolver) : undefined,
  ]);
  const sets = new Map(listing?.rrsets?.map((set) => [setKey(set), { ttl: set.ttl, rrdatas: set.rrdatas ?? [] }]));
  const { name: id, dnsName, nameServers } = zone;
  return {
    provider: cloudDns,
    id,
    chosenBy: "cloudDns.zone",
    dnsName,
    nameServers,
    domains,
    sets,
    delegatedTo,
    inState,
  };
}

/** Google is not contacted unless a domain uses it, or did and has yet to be restored. */
export async function readCloudZones(domains: readonly DomainSettings[], reading: Reading): Promise<CloudDnsZone[]> {
  const { state, resolver, parent } = reading;
  const inCloud = domains.filter((domain) => domain.dns === "gcp");
  const claims = state.claims.filter((claim) => publisherOfClaims([claim]) === cloudDns.publisher);
  if (inCloud.length + claims.length === 0) return [];

  const claimed = new Set(claims.flatMap((claim) => claim.managedZone ?? []));
  const isLeftover = inCloud.length === 0 && claims.every((claim) => claim.retiredUnder);
  const named = [...claimed, ...inCloud.flatMap((domain) => domain.cloudDns?.zone ?? [])];
  const zones = await listZones(named, parent).catch((failure) => (isLeftover ? [] : Promise.reject(failure)));

  const chosen = await Promise.all(inCloud.map((domain) => zoneFor(domain, zones, resolver)));
  const problems = chosen.filter((zone) => typeof zone === "string");
  if (problems.length > 0) throw new ExplainedError(problems.join("\n"));

  const stored = [...state.recordSets.values()];
  const inState = new Map(stored.flatMap((set) => (set.rrdatas ? [[setKey(set), set.rrdatas] as const] : [])));
  const needed = new Set([...(chosen as Listed[]), ...zones.filter((zone) => claimed.has(zone.name))]);
  return pLimit(CALLS_AT_ONCE).map(needed, (zone) => {
    const users = inCloud.filter((_, index) => chosen[index] === zone).map((domain) => domain.name);
    return readZone(zone, users, inState, reading);
  });
}

/** A zone that the stack creates holds others' records too, so it is never deleted. */
export function declareCloudZone(parent: pulumi.Resource, zone: ManagedZone, state: StackState): DeclaredZone {
  const isOurs = zone.nameServers.length === 0 || state.zones.has(zone.id);
  if (!isOurs) return { declareSet: declareRecordSet };

  const args = { name: zone.id, dnsName: `${zone.dnsName}.`, description: "Made by mailstead" };
  const created = new dns.ManagedZone(zone.id, args, { parent, retainOnDelete: true });
  return {
    nameServers: created.nameServers.apply((servers) => servers.map(bareName)),
    declareSet: (write: CloudDnsWrite, options) =>
      declareRecordSet(write, { ...options, after: [...options.after, created] }),
  };
}

/** dns/providers/cloud-dns.ts gives the reasons for these options. */
function declareRecordSet(write: CloudDnsWrite, { parent, after, dkimRecord }: SetOptions): pulumi.Resource[] {
  const { managedZone, name, type, ttl } = write;
  const rrdatas = dkimRecord ? [dkimRecord.apply(quoteTxt)] : write.rrdatas;
  const options = {
    parent,
    dependsOn: [...after],
    retainOnDelete: write.retain,
    replacementTrigger: write.generation,
    replaceOnChanges: write.replaceOnChange ? ["rrdatas", "ttl"] : undefined,
    ignoreChanges: write.leaveAsIs ? ["rrdatas", "ttl"] : undefined,
  };
  return [new dns.RecordSet(`${name}-${type}`, { managedZone, name: `${name}.`, type, ttl, rrdatas }, options)];
}
