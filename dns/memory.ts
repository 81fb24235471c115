// What earlier runs left in Pulumi's state, read the same way by the stack and by the command line.
import { isDeepStrictEqual } from "node:util";
import { ExplainedError } from "../config/problems.ts";
import { dkimRecord } from "./dkim.ts";
import { type Claim, LEDGER_VERSION, type Ledger } from "./ledger.ts";
import { type HostAddresses, keyOf } from "./record.ts";

export interface StoredResource {
  urn: string;
  type: string;
  outputs?: Record<string, unknown>;
}

export interface Memory {
  claims: Claim[];
  hosts: HostAddresses[];
  /** DKIM records by name. */
  dkimRecords: ReadonlyMap<string, string>;
  /** The outputs of each resource of a type, by the resource's name. */
  outputsOf(type: string): ReadonlyMap<string, Record<string, unknown>>;
}

export const STASH = "pulumi:index:Stash";

/** One is written before any record and one after all of them, so a run that fails halfway is on record. */
export const ledgerNames = (stead: string): [string, string] => [`${stead}-ledger-planned`, `${stead}-ledger-applied`];

/** @param stead The name of the Mailstead component. */
export function recall(resources: readonly StoredResource[], stead: string): Memory {
  const ours = Map.groupBy(
    resources.filter(({ urn }) => urn.includes("mailstead:index:")),
    ({ type }) => type,
  );
  const byName = (list: StoredResource[]): Map<string, Record<string, unknown>> =>
    new Map(list.map(({ urn, outputs = {} }) => [urn.slice(urn.lastIndexOf("::") + 2), outputs]));
  const byType = new Map([...ours].map(([type, list]) => [type, byName(list)]));
  const outputsOf: Memory["outputsOf"] = (type) => byType.get(type) ?? new Map();

  const [planned, applied] = ledgerNames(stead).map((name) => outputsOf(STASH).get(name)?.input as Ledger | undefined);
  if ([planned, applied].some((ledger) => ledger && ledger.version > LEDGER_VERSION)) {
    throw new ExplainedError("This stack was last deployed by a newer mailstead. Update this checkout.");
  }
  const intended = Map.groupBy(planned?.claims ?? [], keyOf);
  const unsettled = (applied?.claims ?? []).filter(
    (claim) => !intended.get(keyOf(claim))?.some((other) => isDeepStrictEqual(claim, other)),
  );

  // A key's resource is named after its record.
  const keys = [...outputsOf("tls:index/privateKey:PrivateKey")];
  return {
    claims: [...(planned?.claims ?? []), ...unsettled],
    hosts: planned?.hosts ?? [],
    dkimRecords: new Map(keys.map(([name, { publicKeyPem }]) => [name, dkimRecord(String(publicKeyPem))])),
    outputsOf,
  };
}
