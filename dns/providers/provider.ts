// The seam between the planner and whoever writes a record set. The planner says what a set should hold and which of
// its values are ours. A provider says how it gets there, and what the ledger must remember for that.
import type { HostSet, SetName } from "../hosts/adapter.ts";
import type { Claim } from "../plan/ledger.ts";
import {
  actionFor,
  error,
  type Finding,
  keyOf,
  minus,
  type PlannedRecord,
  type Publisher,
  type Purpose,
  type RecordType,
  TTL_SECONDS,
} from "../record.ts";

/** @typeParam Zone What the provider read of the zone that it is to write in. */
export interface DnsProvider<Zone> {
  /** Its name in the plan. */
  publisher: Publisher;
  /** Its name in messages. */
  title: string;
  /** Plans a set that a rule desires. */
  planWrite(update: SetUpdate, zone: Zone): Reconciled;
  /** Plans a set that we have a claim on, and that this provider is no longer to write. */
  planRestore(restore: SetRestore, zone: Zone): Reconciled;
  /** Plans such a set without reading it, if it is to stay as it is. Nothing leaves it to `planRestore`. */
  planRelease?(release: SetRelease, zone: Zone): Reconciled | undefined;
}

/** A zone that the stack reads and writes through a provider's API. */
export interface ManagedZone {
  provider: DnsProvider<this>;
  /** Its name in the ledger, which no zone of another provider has. */
  id: string;
  /** Its name in messages, if `id` will not do. */
  label?: string;
  /** The setting of a domain that chooses among the provider's zones, if there is one. */
  chosenBy?: string;
  dnsName: string;
  /** Empty while the stack has yet to create the zone. */
  nameServers: string[];
  /** The name servers that the world asks instead, if those are others. */
  delegatedTo?: string[];
  /** By `keyOf`. Empty if the zone cannot be listed. */
  sets: ReadonlyMap<string, ZoneSet>;
  /** Reads one set of a zone that cannot be listed. */
  lookUp?(set: SetName): Promise<ZoneSet | undefined>;
  /** The configured domains whose records go here. */
  domains: string[];
}

/** A record set in a managed zone, spelled as in a zone file. */
export type ZoneSet = Pick<HostSet, "ttl" | "rrdatas" | "proxied" | "foreign" | "locked">;

export async function setIn(zone: ManagedZone, name: string, type: RecordType): Promise<ZoneSet | undefined> {
  return zone.lookUp ? zone.lookUp({ name, type }) : zone.sets.get(keyOf({ name, type }));
}

/** Where a record set lives, and who writes it. */
export interface ZoneLocation extends Pick<PlannedRecord, "zone" | "publisher"> {
  /** Missing if the set is on the checklist, or its provider was not read. */
  managed?: ManagedZone;
}

export interface CurrentSet {
  /** What the set holds. */
  values: string[];
  /** What it would hold had we never touched it. */
  withoutOurs: string[];
  /** What the world gets, also through a CNAME. */
  served: string[];
  alias?: string;
  /** How long a cache may keep what the world gets. */
  cacheSeconds: number;
  /** Present if the set was read from a managed zone, and exists there. */
  inZone?: ZoneSet;
  /** The zone's host answers for the set, or for the CNAME in its place, with the addresses of a proxy. */
  isProxied?: boolean;
}

export interface SetUpdate {
  current: CurrentSet;
  /** The whole set as it should be afterwards. */
  record: PlannedRecord;
  /** Our part in it afterwards. */
  claim: Claim;
  /** The ledger's claims on the set, newest first. */
  earlier: readonly Claim[];
  /** False if the owner's own values are already the desired ones, so that there is nothing to claim. */
  hasOurPart: boolean;
  /** Others have values in the set, or are likely to add some. */
  isShared: boolean;
  /** Whether the set is to be behind its host's proxy. */
  proxied?: boolean;
}

export interface SetRelease {
  /** The claims to undo, newest first. There is at least one. */
  claims: Claim[];
  /** The set is still desired, but someone else now writes it. */
  isMoved: boolean;
  /** Changes whenever the domains' settings do. */
  settingsDigest: string;
}

export interface SetRestore extends SetRelease {
  location: ZoneLocation;
  current: CurrentSet;
}

/** A record set for the stack to declare. Each provider adds what its resource needs. */
export interface Write {
  domain: string;
  /** The zone's `id`. */
  managedZone: string;
  name: string;
  type: RecordType;
  purpose: Purpose;
  /** It waits for the servers, whatever its purpose. */
  afterHosts?: boolean;
}

/** These send others to a server, so they wait until it is ready (for MTA-STS, RFC 8461 §8.1). */
export const waitsForHosts = ({ purpose, afterHosts = false }: Write): boolean =>
  afterHosts || purpose === "mta-sts" || purpose === "mx";

/** All that a run does about one record set. */
export interface Reconciled {
  /** For the plan. */
  record?: PlannedRecord;
  /** For the ledger. */
  claims: Claim[];
  /** For Pulumi. */
  write?: Write;
  findings: Finding[];
}

export const NOTHING_TO_DO: Reconciled = { claims: [], findings: [] };

type SetValues = Pick<PlannedRecord, "name" | "type" | "purpose" | "current" | "values" | "wanted">;

export function plannedRecord(set: SetValues, { zone, publisher }: ZoneLocation): PlannedRecord {
  const { name, type, purpose, current, values, wanted } = set;
  const action = actionFor(current, values);
  return { name, type, ttl: TTL_SECONDS, action, values, current, wanted, purpose, zone, publisher };
}

export function lockErrors({ name, type, action }: PlannedRecord, { inZone }: CurrentSet): Finding[] {
  if (!inZone?.locked || action === "keep") return [];
  return [error(`${type} ${name} has to change, but it ${inZone.locked.reason}.`, inZone.locked.fix)];
}

/** The plan's entry for a set that no rule desires any more. */
export function retiredRecord({ claims, current, location }: SetRestore, values: string[]): PlannedRecord {
  const { name, type, purpose } = claims[0] as Claim;
  const wanted = minus(values, current.values);
  return {
    ...plannedRecord({ name, type, purpose, current: current.values, values, wanted }, location),
    retired: true,
  };
}
