// How a record set is written to Cloud DNS. Its Pulumi provider overwrites on create, and sends the values in
// Pulumi's state on update and delete, which fails once anyone else has edited the set. So a set that is ours alone
// is an ordinary resource, and one that we share is only ever created anew and never deleted.
//
// The life of TXT _dmarc.example.com, for example:
//
//   before the run                    ownership   in the ledger   what Pulumi does
//   the set does not exist            exclusive   no generation   creates it, and may update or delete it
//   the owner has added a value       protected   generation 0    only learns never to delete it
//   dmarc.policy has changed          shared      generation 1    creates it anew, over what is there
//   the owner has deleted that value  shared      generation 1    creates it anew if its values differ from the state
//   the domain has left the config    shared      no generation   creates it anew, deletable; the next run deletes it
import type { Claim } from "../plan/ledger.ts";
import { type Finding, keyOf, note, type PlannedRecord, sameValues, transient, warning } from "../record.ts";
import { fromRrdata, respell } from "../rrdata.ts";
import { hostedZoneOf } from "./hosted.ts";
import {
  type DnsProvider,
  type ManagedZone,
  NOTHING_TO_DO,
  type Reconciled,
  retiredRecord,
  type SetRestore,
  type SetUpdate,
  type Write,
} from "./provider.ts";

export interface CloudDnsZone extends ManagedZone {
  /** The rrdatas that Pulumi's state holds, by `keyOf`. */
  inState: ReadonlyMap<string, string[]>;
}

export interface CloudDnsWrite extends Write {
  ttl: number;
  rrdatas: string[];
  /** The set is created anew when this goes from one number to another. */
  generation?: number;
  /** Pulumi may forget the set, but not delete it. */
  retain: boolean;
  /** New values create the set anew, and do not update it. */
  replaceOnChange: boolean;
  /** The set is right as it is, whatever Pulumi's state says. */
  leaveAsIs: boolean;
}

export const cloudDns: DnsProvider<CloudDnsZone> = {
  publisher: "cloud-dns",
  title: "Cloud DNS",
  planWrite,
  planRestore,
};

/** Matches the URNs of this provider's resources, for `pulumi refresh --target`. */
export const CLOUD_DNS_REFRESH_TARGET = "**gcp:dns/**";

/** RFC 7208 §8.2: receivers treat this as they treat having no record. */
const NEUTRAL_SPF = "v=spf1 ?all";

type Ownership =
  /** Ours alone. */
  | { kind: "exclusive" }
  /** Began as ours alone, is now safe from deletion, and has not been rewritten since. */
  | { kind: "protected" }
  | { kind: "shared"; rewrites: number };

function ownershipOf({ generation }: Claim): Ownership {
  if (generation === undefined) return { kind: "exclusive" };
  if (generation === 0) return { kind: "protected" };
  return { kind: "shared", rewrites: generation };
}

function generationOf(ownership: Ownership): number | undefined {
  if (ownership.kind === "exclusive") return undefined;
  if (ownership.kind === "protected") return 0;
  return ownership.rewrites;
}

const isExclusive = ({ kind }: Ownership): boolean => kind === "exclusive";

/** @param before Several if a run failed halfway, so that Pulumi's state may hold any of them. */
function nextOwnership(before: readonly Ownership[], isShared: boolean, isRewritten: boolean): Ownership {
  if (before.length === 0) return isShared ? { kind: "shared", rewrites: 1 } : { kind: "exclusive" };
  if (before.every(isExclusive) && !isShared) return { kind: "exclusive" };
  // Replacing a set that Pulumi may still delete would delete what was just written.
  if (before.some(isExclusive)) return { kind: "protected" };

  const rewrites = Math.max(...before.map((ownership) => (ownership.kind === "shared" ? ownership.rewrites : 0)));
  if (isRewritten) return { kind: "shared", rewrites: rewrites + 1 };
  return rewrites === 0 ? { kind: "protected" } : { kind: "shared", rewrites };
}

function planWrite(update: SetUpdate, zone: CloudDnsZone): Reconciled {
  const { record, earlier, hasOurPart } = update;
  const wasDeclared = earlier.some((old) => old.managedZone && !hostedZoneOf(old));
  if (!hasOurPart && record.action === "keep" && !wasDeclared) return { record, claims: [], findings: [] };
  return declareSet(update, zone);
}

function planRestore(restore: SetRestore, zone: CloudDnsZone): Reconciled {
  const { current, claims, isMoved } = restore;
  if (!current.inZone) return NOTHING_TO_DO;

  // A set that has moved keeps the values that it has here.
  const values = isMoved ? current.values : current.withoutOurs;
  const isNewToZone = claims.every(({ managedZone }) => managedZone !== zone.id);
  if (isNewToZone && sameValues(values, current.values)) return NOTHING_TO_DO;
  if (values.length > 0) return leaveToOwner(restore, values, zone);

  // Pulumi deletes a set that is ours alone once it is no longer declared.
  const isDeletable = zone.inState.has(keyOf(claims[0] as Claim)) && claims.map(ownershipOf).every(isExclusive);
  return isDeletable ? { ...NOTHING_TO_DO, record: retiredRecord(restore, []) } : makeDeletable(restore, zone);
}

/** Writes the values that are to stay, in a set that Pulumi can then forget. */
function leaveToOwner(restore: SetRestore, values: string[], zone: CloudDnsZone): Reconciled {
  const { current, claims, isMoved, settingsDigest } = restore;
  const { domain, name, type, purpose, retiredUnder } = claims[0] as Claim;
  const isRestored = retiredUnder !== undefined && sameValues(values, current.values);
  const isSafeToForget = !claims.map(ownershipOf).some(isExclusive);
  // Pulumi counts forgetting a resource as a change, so that waits for the next change of settings.
  if (isRestored && isSafeToForget && retiredUnder !== settingsDigest) return NOTHING_TO_DO;

  const claim = { domain, name, type, purpose, displaced: [], written: [], retiredUnder: settingsDigest };
  const record = retiredRecord(restore, values);
  const declared = declareSet({ current, record, claim, earlier: claims, isShared: true }, zone);
  return isMoved || isRestored ? { ...declared, record: undefined } : declared;
}

/** Lets a later run delete a set that holds only our values, but that was shared or is not in Pulumi's state. */
function makeDeletable(restore: SetRestore, zone: CloudDnsZone): Reconciled {
  const { current, claims } = restore;
  const { domain, name, type, purpose } = claims[0] as Claim;
  const written = purpose === "spf" ? [NEUTRAL_SPF] : current.values;
  const claim = { domain, name, type, purpose, displaced: [], written };
  const record = retiredRecord(restore, written);
  const declared = declareSet({ current, record, claim, earlier: claims, isShared: true, unprotect: true }, zone);

  const message = zone.inState.has(keyOf(claim))
    ? `${type} ${name} was protected from deletion, which this run lifts.`
    : `${type} ${name} is not in Pulumi's state, so this run only takes it over.`;
  return { ...declared, findings: [transient(note(message, "The next `pulumi up` or `pulumi destroy` deletes it."))] };
}

interface Declaration extends Omit<SetUpdate, "hasOurPart"> {
  /** Creates the set anew as one that Pulumi may delete. */
  unprotect?: boolean;
}

function declareSet(declaration: Declaration, zone: CloudDnsZone): Reconciled {
  const { current, record, claim, earlier, isShared, unprotect = false } = declaration;
  const { name, type, purpose } = record;
  const isRewritten = record.action !== "keep" || unprotect;
  const before = earlier.filter((old) => old.managedZone === zone.id).map(ownershipOf);
  const ownership = nextOwnership(before, isShared, isRewritten);
  const generation = generationOf(ownership);
  const retain = !isExclusive(ownership) && !unprotect;

  // The owner's TTL stays, and so does the way that the owner's values are quoted and split.
  const ttl = isExclusive(ownership) ? record.ttl : (current.inZone?.ttl ?? record.ttl);
  const spellings = [...(current.inZone?.rrdatas ?? []), ...earlier.flatMap((old) => old.displaced)];
  const rrdatas = respell(type, record.values, spellings).sort();

  const set = { domain: claim.domain, managedZone: zone.id, name, type, purpose };
  const replaceOnChange = ownership.kind === "shared";
  const leaveAsIs = ownership.kind === "protected" && !isRewritten;
  const write: CloudDnsWrite = { ...set, ttl, rrdatas, generation, retain, replaceOnChange, leaveAsIs };
  const isUpdatedInPlace = isRewritten && !replaceOnChange;
  return {
    record: { ...record, ttl },
    claims: [{ ...claim, ...set, ...(retain && { generation }) }],
    write,
    findings: isUpdatedInPlace ? staleStateFindings(record, zone) : [],
  };
}

function staleStateFindings(record: PlannedRecord, zone: CloudDnsZone): Finding[] {
  const { name, type, current } = record;
  const inState = zone.inState.get(keyOf(record))?.map((rrdata) => fromRrdata(type, rrdata));
  if (inState === undefined || sameValues(inState, current)) return [];
  const message = `${type} ${name} was changed or deleted outside Pulumi, which has to see that before it can write it.`;
  return [transient(warning(message, "Run `pulumi up --refresh --run-program`."))];
}
