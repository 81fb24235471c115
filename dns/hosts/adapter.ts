// What mailstead needs of a DNS host's API. An adapter knows nothing of Pulumi, the ledger or SPF: it reads record sets,
// and replaces one if it is still as it was read. A process has one adapter for each host, and calls it concurrently,
// so pacing, paging and retrying passing errors are the adapter's work.
import { ExplainedError } from "../../config/messages.ts";
import type { RecordType } from "../record.ts";

/** A public zone. */
export interface HostZone {
  /** What the API calls it. It is stored in Pulumi's state. */
  id: string;
  /** Like every name here: lower-case ASCII with no final dot, and `*` for a wildcard. */
  dnsName: string;
}

export interface FoundZone extends HostZone {
  nameServers: string[];
}

export interface SetName {
  name: string;
  type: RecordType;
}

export interface SetContent {
  /** In seconds. A host's own value for "automatic" is passed through. */
  ttl: number;
  /** Spelled as in a zone file: see dns/rrdata.ts. */
  rrdatas: string[];
  /** The host answers with its proxy's addresses in place of these values. */
  proxied?: boolean;
  /**
   * What the host keeps beside a value, such as a comment, as JSON by rrdata. It is stored when the value makes way
   * for ours, and comes back with that value.
   */
  details?: Record<string, unknown>;
}

/** Why a set is not ours to change. */
export interface Obstacle {
  /** Follows the set's type and name: "is an alias in Route 53". */
  reason: string;
  /** A sentence. */
  fix: string;
}

export interface HostSet extends SetName, SetContent {
  /** It has no plain values, so `rrdatas` is empty. A plan that needs to read it stops. */
  foreign?: Obstacle;
  /** Its values can be read. A plan that needs to change them stops. */
  locked?: Obstacle;
  /** Whatever else the adapter needs in order to replace the set, such as its records' ids. It is never stored. */
  handle?: unknown;
}

export interface DnsHost {
  /** The zones nearest to `domain` that hold it: none, one, or several of one name. */
  findZones(domain: string): Promise<FoundZone[]>;
  /** Every set whose type is a `RecordType`, or a failure: never a part. Missing if zones are read name by name. */
  listSets?(zone: HostZone): Promise<HostSet[]>;
  /** The set as it is now, at that very name: no wildcard or CNAME is followed. Nothing if there is none. */
  readSet(zone: HostZone, set: SetName): Promise<HostSet | undefined>;
  /**
   * Makes the set hold `after`, or deletes it if that has no rrdatas. A value in both is left as it is, and one that
   * succeeds another, as an SPF record does, is never served beside it or after a gap.
   * @param before What `readSet` returned.
   * @throws SetChanged If the host can tell that the set is no longer `before`. Also if a write may or may not have
   * been made, and is not safe to repeat. The caller reads the set again.
   */
  replaceSet(zone: HostZone, before: HostSet | undefined, after: SetName & SetContent): Promise<void>;
}

export interface HostContext {
  /** For credentials that are not in the settings. */
  env: NodeJS.ProcessEnv;
  /** Tells the user why a call is taking long, in a sentence. */
  progress(message: string): void;
}

/** Each adapter's file exports one, named `connect`. It makes no call yet. */
export type Connect<Settings> = (settings: Settings, context: HostContext) => DnsHost;

export class SetChanged extends Error {}

/** The zone has been deleted, so there is nothing in it to put back. A zone that is only forbidden is `AccessDenied`. */
export class ZoneGone extends ExplainedError {}

/** The credentials are missing, wrong or too narrow. Any other failure is a plain `ExplainedError`. */
export class AccessDenied extends ExplainedError {
  /**
   * @param refusal "Cloudflare refused to change TXT example.com."
   * @param fix Names the right that is missing, and never a credential's value.
   */
  constructor(refusal: string, fix: string) {
    super(`${refusal}\n${fix}`);
  }
}
