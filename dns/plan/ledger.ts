// What the stack remembers from run to run: which values in DNS are its own, and what they replaced.

import { isDeepStrictEqual } from "node:util";
import type { HostAddresses } from "../../config/hosts.ts";
import type { KeyEntry } from "../dkim/rotation.ts";
import { DMARC } from "../dmarc/record.ts";
import { isPasteOf } from "../meaning.ts";
import { type MtaStsMode, withoutSerial } from "../mta-sts.ts";
import { keyOf, minus, type Purpose, type RecordType } from "../record.ts";
import { fromRrdata } from "../rrdata.ts";
import type { SpfEdit } from "../spf/merge.ts";
import { isSpf } from "../spf/record.ts";
import type { Grammar } from "../tags.ts";
import { TLS_RPT } from "../tls-rpt.ts";
import { withoutOurTags, withoutOurTerms } from "./edited.ts";
import type { Hold } from "./holds.ts";

export const LEDGER_VERSION = 2;

/** Our part in one record set. */
export interface Claim {
  domain: string;
  name: string;
  type: RecordType;
  purpose: Purpose;
  /** Values that we put there, or asked the owner to. Empty for DKIM, where every value counts as ours. */
  written: string[];
  /** The owner's values that made way for them, spelled as in a zone file. */
  displaced: string[];
  spf?: SpfEdit;
  mtaStsMode?: MtaStsMode;
  /** The `id` of the zone, if the stack writes this set itself. It also tells the provider: see `publisherOfClaims`. */
  managedZone?: string;
  /** What that zone's provider remembers of how the set was written. The planner never reads it. */
  generation?: number;
  /** The digest of the settings under which the set was restored. */
  retiredUnder?: string;
}

export interface Ledger {
  version: number;
  hosts: HostAddresses[];
  keys: KeyEntry[];
  /** Newest first. A set has several claims while it is unknown which of them DNS holds. */
  claims: Claim[];
  /** Missing if there are none. */
  holds?: Hold[];
  /** What failed runs before this one may have written to managed zones. It counts until this run has finished. */
  unconfirmed?: Claim[];
}

/** The claims that are not among `others`. */
export function claimsBeyond(claims: readonly Claim[], others: readonly Claim[]): Claim[] {
  const known = Map.groupBy(others, keyOf);
  return claims.filter((claim) => !known.get(keyOf(claim))?.some((other) => isDeepStrictEqual(claim, other)));
}

/** The values that are one of `ours`. An MTA-STS id that was pasted ahead of its run has another serial than ours. */
export function among(values: readonly string[], ours: readonly string[]): string[] {
  const known = ours.map(withoutSerial);
  return values.filter((value) => known.includes(withoutSerial(value)));
}

function oursAmong(values: readonly string[], claim: Claim): string[] {
  if (claim.purpose === "dkim" && claim.retiredUnder === undefined) return minus(values, displacedBy(claim));
  const exact = among(values, claim.written);
  if (claim.managedZone !== undefined || exact.length >= claim.written.length) return exact;
  return values.filter((value) => claim.written.some((asked) => isPasteOf(claim.type, value, asked)));
}

export const displacedBy = (claim: Claim): string[] => claim.displaced.map((rrdata) => fromRrdata(claim.type, rrdata));

/** The set as its owner would have it, had we never touched it. */
export function withoutOurs(current: readonly string[], claims: readonly Claim[]): string[] {
  const intact = claims.find((claim) => oursAmong(current, claim).length > 0);
  if (intact) {
    const ours = claims.flatMap((claim) => oursAmong(current, claim));
    const others = minus(current, ours);
    // A second SPF or DMARC record beside ours is the owner's new one: the old must not come back as well.
    const kind = kindOf(intact.written[0] ?? ours[0] ?? "");
    const superseded = intact.type === "TXT" && others.some((value) => kindOf(value) === kind);
    return superseded ? others : [...minus(displacedBy(intact), others), ...others];
  }
  return current.flatMap((value) => (isSpf(value) ? (unmerged(value, claims) ?? []) : untagged(value, claims)));
}

function unmerged(value: string, claims: readonly Claim[]): string | undefined {
  const edits = claims.flatMap((claim) => claim.spf ?? []);
  const isCreated = claims.every(
    ({ spf, written, displaced }) => !spf || (written.length > 0 && displaced.length === 0),
  );
  return withoutOurTerms(value, edits, isCreated);
}

const TAGGED: Partial<Record<Purpose, Grammar>> = { dmarc: DMARC, "tls-rpt": TLS_RPT };

/** Undoes the newest claim of which the value still shows a part. */
function untagged(value: string, claims: readonly Claim[]): string {
  const undone = claims.map((claim) => {
    const [grammar, written] = [TAGGED[claim.purpose], claim.written[0]];
    return grammar && written ? withoutOurTags(value, grammar, written, displacedBy(claim)) : value;
  });
  return undone.find((other) => other !== value) ?? value;
}

/** What tells an SPF, DKIM or DMARC record from the other values of its set: "v=spf1". */
export const kindOf = (value: string): string | undefined => /^v=\w+/i.exec(value)?.[0].toLowerCase();
