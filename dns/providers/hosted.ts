// How a record set is written at a DNS host that has an adapter in dns/hosts/. Its resource edits the live set, and
// undoes the edit when it is deleted, so a set that we share needs no other care than one that is ours alone.
//
//   the set is                 the resource                  what happens in the zone
//   desired                    has our claim                 our edit, if the plan found a difference
//   no longer desired          is deleted                    the claim is undone
//   now written by another     has no claim: it is released  nothing, as the world may still ask this zone
//   released, in a later plan  is deleted                    nothing
import { asServed } from "../dkim/record.ts";
import type { HostZone } from "../hosts/adapter.ts";
import { SET_VERSION, type SetInputs, type SetOutputs, undoOf } from "../hosts/record-set.ts";
import { HOST_TITLES, type HostName, isHostName } from "../hosts/registry.ts";
import { type Claim, withoutOurs } from "../plan/ledger.ts";
import { keyOf, sameValues, TTL_SECONDS } from "../record.ts";
import {
  type DnsProvider,
  lockErrors,
  type ManagedZone,
  NOTHING_TO_DO,
  type Reconciled,
  retiredRecord,
  type SetRelease,
  type SetRestore,
  type SetUpdate,
  type Write,
} from "./provider.ts";

export interface HostedZone extends ManagedZone {
  host: HostName;
  atHost: HostZone;
  /** This zone's resources in Pulumi's state, by `keyOf`. */
  inState: ReadonlyMap<string, SetOutputs>;
}

export interface HostedWrite extends Write {
  inputs: SetInputs;
}

export function hostedProvider(host: HostName): DnsProvider<HostedZone> {
  return { publisher: host, title: HOST_TITLES[host], planWrite, planRestore, planRelease };
}

/** The ledger's name for a zone. That of a Cloud DNS zone has no colon. */
export const hostedZoneId = (host: HostName, { dnsName, id }: HostZone): string => `${host}:${dnsName}:${id}`;

/** Nothing unless the claim is on a set at a DNS host. */
export function hostedZoneOf({ managedZone = "" }: Claim): { host: HostName; atHost: HostZone } | undefined {
  const [, host = "", dnsName = "", id = ""] = /^(\w+):([^:]+):(.*)$/.exec(managedZone) ?? [];
  return isHostName(host) ? { host, atHost: { id, dnsName } } : undefined;
}

/** The stack has no part in that set any more. */
export const isReleased = (claim: Claim): boolean => claim.retiredUnder !== undefined && !!hostedZoneOf(claim);

/** The claims of the resources that outlived their entries in the ledger, as one does whose deletion failed. */
export function forgottenClaims(stored: readonly SetOutputs[], ledger: readonly Claim[]): Claim[] {
  const placeOf = (claim: Claim): string => `${claim.managedZone} ${keyOf(claim)}`;
  const known = new Set(ledger.filter((claim) => !isReleased(claim)).map(placeOf));
  return stored.flatMap((set) => undoOf(set).claims).filter((claim) => claim.managedZone && !known.has(placeOf(claim)));
}

/** The set's values, given the DKIM record that the plan may not have known. A released set is not ours to fill. */
export function valuesWithKey({ seen, values, claim }: SetInputs, dkimRecord: string): string[] {
  return claim === undefined ? values : [asServed(dkimRecord, seen)];
}

interface Change extends Pick<SetInputs, "seen" | "values" | "proxied"> {
  /** Missing if nothing is to be written. */
  earlier?: readonly Claim[];
}

function declareSet(claim: Claim, { earlier, ...change }: Change, zone: HostedZone): Reconciled {
  const { domain, name, type, purpose } = claim;
  const inputs: SetInputs = {
    version: SET_VERSION,
    host: zone.host,
    zone: zone.atHost,
    name,
    type,
    ttl: TTL_SECONDS,
    ...change,
    claim: isReleased(claim) ? undefined : JSON.stringify(claim),
    earlier: earlier && JSON.stringify(earlier),
    revision: (zone.inState.get(keyOf(claim))?.revision ?? 0) + (earlier ? 1 : 0),
  };
  const write: HostedWrite = { domain, managedZone: zone.id, name, type, purpose, inputs };
  return { claims: [claim], write, findings: [] };
}

function planWrite(update: SetUpdate, zone: HostedZone): Reconciled {
  const { current, record, earlier, hasOurPart, proxied } = update;
  const isRewritten = record.action !== "keep" || (proxied === false && current.inZone?.proxied === true);
  const wasDeclared = earlier.some((old) => old.managedZone === zone.id);
  if (!hasOurPart && !isRewritten && !wasDeclared) return { record, claims: [], findings: [] };

  const change = { seen: current.values, values: record.values, proxied, ...(isRewritten && { earlier }) };
  const declared = declareSet({ ...update.claim, managedZone: zone.id }, change, zone);
  return { ...declared, record: { ...record, ttl: current.inZone?.ttl ?? record.ttl } };
}

function releasedClaim({ claims, settingsDigest }: SetRelease, zone: HostedZone): Claim {
  const { domain, name, type, purpose } = claims[0] as Claim;
  return {
    domain,
    name,
    type,
    purpose,
    written: [],
    displaced: [],
    managedZone: zone.id,
    retiredUnder: settingsDigest,
  };
}

function planRelease(release: SetRelease, zone: HostedZone): Reconciled | undefined {
  const { claims, isMoved, settingsDigest } = release;
  const wasReleased = claims.every(isReleased);
  if (!isMoved && !wasReleased) return undefined;
  // Pulumi counts deleting the resource as a change, so that waits for the next change of settings.
  if (wasReleased && claims[0]?.retiredUnder !== settingsDigest) return NOTHING_TO_DO;
  // With no values, the preview would look as if the set were emptied.
  const { values = [] } = zone.inState.get(keyOf(claims[0] as Claim)) ?? {};
  return declareSet(releasedClaim(release, zone), { seen: values, values }, zone);
}

function planRestore(restore: SetRestore, zone: HostedZone): Reconciled {
  const { current, claims } = restore;
  const values = current.inZone ? current.withoutOurs : [];
  const isRestored = sameValues(values, current.values);
  const record = isRestored ? undefined : retiredRecord(restore, values);
  const findings = record ? lockErrors(record, current) : [];

  const undone = withoutOurs(current.values, undoOf(zone.inState.get(keyOf(claims[0] as Claim))).claims);
  if (sameValues(undone, values)) return { record, claims: [], findings };

  // Deleting would not do it: a run was killed before Pulumi learnt of its write, or the claim came from elsewhere.
  const change = { seen: current.values, values, ...(!isRestored && { earlier: claims }) };
  return { ...declareSet(releasedClaim(restore, zone), change, zone), record, findings };
}
