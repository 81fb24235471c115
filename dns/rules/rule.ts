// A rule reads DNS and says what should be there. It never decides how a record set is written.

import type { HostAddresses } from "../../config/hosts.ts";
import type { DomainSettings } from "../../config/schema/domain.ts";
import type { Settings } from "../../config/schema/settings.ts";
import type { Keyring } from "../dkim/keyring.ts";
import type { CurrentDns } from "../plan/current.ts";
import type { Hold, Holds } from "../plan/holds.ts";
import type { Claim } from "../plan/ledger.ts";
import type { Move } from "../plan/moves.ts";
import type { Finding, Held, Purpose, RecordType, Waiting } from "../record.ts";

export interface Planning {
  settings: Settings;
  hosts: readonly HostAddresses[];
  dns: CurrentDns;
  holds: Holds;
  /** By hostname. */
  moves: ReadonlyMap<string, Move>;
  /** By domain. */
  keyrings: ReadonlyMap<string, Keyring>;
  /** DKIM records by `KeyVariant.id`, for the keys that the stack has made. Missing if its state was not read. */
  dkimRecords?: ReadonlyMap<string, string>;
}

export interface DesiredSet extends Pick<Claim, "spf" | "mtaStsMode"> {
  name: string;
  type: RecordType;
  purpose: Purpose;
  values: string[];
  /** Picks the existing values that ours stand in for. By default, all of the set. */
  replaces?: (value: string) => boolean;
  /** `values` grew from the ones that they replace, or the config asks for just this: no takeover is needed. */
  permitted?: boolean;
  /** What the set holds counts as ours, whoever wrote it, and is never put back. */
  adopts?: boolean;
  /**
   * Nobody else would write `values`, so if a manual set has them already, they were pasted ahead of this run.
   * These are the owner's values that they replaced, beside any that a claim tells of.
   */
  pastedOver?: string[];
  /** Only for a site's set, which may stay behind the DNS host's proxy: whether a new one starts there. */
  proxied?: boolean;
  /** It is desired only for a hold's sake, and stays in the zone where it was written. */
  isHeld?: boolean;
  /** Its time has not come. Only what would stop it is reported. */
  isDeferred?: boolean;
  /** It sends others to a server, so it is written once all servers are ready. */
  afterHosts?: boolean;
}

export interface Outcome extends Partial<Held> {
  desired?: DesiredSet[];
  /** The sets that must stay as they are for now, unless they are planned otherwise. */
  kept?: { name: string; type: RecordType }[];
  holds?: Hold[];
  waiting?: Waiting[];
  /** Every MX host that a sender may find for the domain. */
  mxHosts?: string[];
  findings?: Finding[];
  mtaStsPolicy?: string;
}

/** Each part of the plan is listed under one domain. */
export type Under<T> = T & { domain: string };

export type Rule = (domain: DomainSettings, planning: Planning) => Promise<Outcome>;

export function combine(outcomes: readonly Outcome[]): Outcome {
  return {
    desired: outcomes.flatMap((outcome) => outcome.desired ?? []),
    kept: outcomes.flatMap((outcome) => outcome.kept ?? []),
    holds: outcomes.flatMap((outcome) => outcome.holds ?? []),
    waiting: outcomes.flatMap((outcome) => outcome.waiting ?? []),
    mxHosts: outcomes.flatMap((outcome) => outcome.mxHosts ?? []),
    mailDomains: outcomes.flatMap((outcome) => outcome.mailDomains ?? []),
    names: outcomes.flatMap((outcome) => outcome.names ?? []),
    sites: outcomes.flatMap((outcome) => outcome.sites ?? []),
    findings: outcomes.flatMap((outcome) => outcome.findings ?? []),
    mtaStsPolicy: outcomes.find((outcome) => outcome.mtaStsPolicy)?.mtaStsPolicy,
  };
}
