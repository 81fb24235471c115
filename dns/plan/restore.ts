// Gives a record set that no rule desires any more back to its owner, or keeps it as it is while a hold needs it.
import { asManual, checklist } from "../providers/checklist.ts";
import { cloudDns } from "../providers/cloud-dns.ts";
import { type ManagedZone, plannedRecord, type Reconciled } from "../providers/provider.ts";
import { managedClaim, publisherOfClaims } from "../providers/registry.ts";
import { minus, type PlannedRecord, sameValues, warning } from "../record.ts";
import { DnsFailure } from "../resolver/resolver.ts";
import { findZone } from "../resolver/zones.ts";
import type { CurrentDns } from "./current.ts";
import { type Claim, withoutOurs } from "./ledger.ts";

export interface ClaimedSet {
  /** Newest first. There is at least one. */
  claims: Claim[];
  /** What this run has planned for the set, if it is still desired. */
  planned?: PlannedRecord;
  settingsDigest: string;
}

/**
 * Plans the set in each place that has a claim on it, unless it is still desired there or that zone is gone. There are
 * several after its domain has changed providers.
 */
export async function restore(set: ClaimedSet, dns: CurrentDns): Promise<Reconciled[]> {
  const standing = set.planned ? [] : set.claims.filter((claim) => !claim.retiredUnder);
  const heir = await heirTo(standing, dns);
  const isManaged = (dns.hasReadZones && managedClaim(standing)) || (heir && !heir.delegatedTo);
  const zones = [...new Set(set.claims.map((claim) => claim.managedZone))]
    .flatMap((zoneId) => dns.zones.find(({ id }) => id === zoneId) ?? [])
    .filter((zone) => zone !== heir && set.planned?.publisher !== zone.provider.publisher);

  const within = ({ id }: ManagedZone): Claim[] => set.claims.filter((claim) => claim.managedZone === id);
  const isElsewhere = ({ id }: ManagedZone): boolean =>
    standing.length > 0 && standing.every((claim) => claim.managedZone !== id);
  return Promise.all([
    ...(heir ? [restoreInZone({ ...set, claims: [...standing, ...within(heir)] }, heir, dns)] : []),
    ...(standing.length > 0 && !isManaged ? [restoreByChecklist({ ...set, claims: standing }, dns)] : []),
    ...zones.map((zone) => restoreInZone({ ...set, claims: within(zone) }, zone, dns, isElsewhere(zone))),
  ]);
}

/** The managed zone that the set's domain has just gone to. It may hold our values, pasted or copied. */
async function heirTo(claims: readonly Claim[], dns: CurrentDns): Promise<ManagedZone | undefined> {
  const name = claims[0]?.name;
  if (name === undefined) return undefined;
  const domain = dns.domainOf(name);
  const zone = domain && dns.zoneOf(domain.name);
  if (!zone || claims.some(({ managedZone }) => managedZone === zone.id)) return undefined;
  // Cloud DNS has one resource for a set, whatever its zone, and a claim there would take the set off the checklist.
  const isInCloud = claims.some((claim) => publisherOfClaims([claim]) === cloudDns.publisher);
  if (zone.provider === cloudDns && (isInCloud || zone.delegatedTo)) return undefined;
  return (await dns.locate(name)).managed;
}

/** @param hasLeft An earlier run took the set from this zone to another place. */
async function restoreInZone(
  set: ClaimedSet,
  zone: ManagedZone,
  dns: CurrentDns,
  hasLeft = false,
): Promise<Reconciled> {
  const { claims } = set;
  const { domain, name, type } = claims[0] as Claim;
  // While the domain's new zone is not live, the plan cannot tell what the world still needs of this one.
  const newZone = dns.zoneOf(domain);
  const isMoved = hasLeft || set.planned !== undefined || (newZone !== zone && newZone?.delegatedTo !== undefined);
  const release = { claims, isMoved, settingsDigest: set.settingsDigest };
  const released = zone.provider.planRelease?.(release, zone);
  if (released) return released;

  const location = { zone: zone.dnsName, publisher: zone.provider.publisher, managed: zone };
  const current = await dns.read(name, type, location);
  return zone.provider.planRestore({ ...release, location, current }, zone);
}

async function restoreByChecklist({ claims, settingsDigest }: ClaimedSet, dns: CurrentDns): Promise<Reconciled> {
  const { name, type } = claims[0] as Claim;
  try {
    const location = { zone: await findZone(dns.resolver, name), publisher: publisherOfClaims(claims) };
    const current = await dns.read(name, type, location);
    return checklist.planRestore({ location, current, claims, isMoved: false, settingsDigest });
  } catch (failure) {
    return unanswered(failure, claims, dns);
  }
}

/** A domain that has expired may never answer again, and must not hold up the others. */
function unanswered(failure: unknown, claims: Claim[], dns: CurrentDns): Reconciled {
  if (!(failure instanceof DnsFailure) || dns.domainOf((claims[0] as Claim).name)) throw failure;
  return { claims, findings: [warning(failure.message, "If that domain is gone, there is nothing to do.")] };
}

/** Plans a set to stay as it is. One that has no value of ours is its owner's again. */
export function keep(set: ClaimedSet, dns: CurrentDns): Promise<Reconciled[]> {
  return keepAsItIs(set, dns).catch((failure) => [unanswered(failure, set.claims, dns)]);
}

async function keepAsItIs(set: ClaimedSet, dns: CurrentDns): Promise<Reconciled[]> {
  const { name, type, purpose } = set.claims[0] as Claim;
  const location = await dns.locateHeld(name, type);
  const current = await dns.read(name, type, location);
  const { values } = current;
  const inDns = set.claims.filter((claim) => !sameValues(withoutOurs(values, [claim]), values)).map(asManual);
  if (inDns.length === 0) return restore(set, dns);

  const wanted = minus(values, current.withoutOurs);
  const record = plannedRecord({ name, type, purpose, current: values, values, wanted }, location);
  const { managed } = location;
  // If its domain has just changed providers, Pulumi must learn not to delete it at the old one.
  const moved = await restore({ ...set, planned: record }, dns);
  if (!managed) return [{ record, claims: inDns, findings: [] }, ...moved];

  // After a run that failed, the set may have values of several claims.
  const claim = inDns.find(({ written }) => minus(written, values).length === 0) ?? (inDns[0] as Claim);
  const isShared = current.withoutOurs.length > 0;
  const update = { current, record, claim, earlier: set.claims, hasOurPart: true, isShared };
  return [managed.provider.planWrite(update, managed), ...moved];
}
