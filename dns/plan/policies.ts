// The MTA-STS policies that senders may hold, and the id that makes them fetch the next one.
//
// A sender keeps a policy for its max_age. Before it fails a delivery, it looks up the id, and fetches the policy again
// if the id has changed (RFC 8461 §5). So an old policy stops nothing once a newer id has been in DNS for that record's
// TTL (§8.1), as long as the new policy can be fetched.
//
// A sender may fetch a new policy while DNS still has the old id, and an id may be pasted before its policy is served.
// It then holds a policy under another's id, so no id is used twice: each has a higher serial than all before it.
import { isEnforced, type Policy, policyRecord, readPolicy, serialOf } from "../mta-sts.ts";
import { type Hold, type Holds, isOpen, type Use } from "./holds.ts";

/** What this run finds of a domain's MTA-STS. */
export interface Announcement {
  domain: string;
  /** The TXT record in DNS. */
  record?: string;
  cacheSeconds: number;
  /** The stack writes that record itself. */
  isWritten: boolean;
  /** Senders can have found a policy: DNS has both the record and the address to fetch it from. */
  isFindable: boolean;
  /** The addresses of other servers at which senders may still fetch it. Those go on serving an old policy. */
  elsewhere: Hold[];
  /** The policy in force, if no hold tells of it. */
  unrecorded?: string;
}

export interface Succession {
  /** The TXT record for the new policy. */
  record: string;
  holds: Hold[];
  /** The enforced policies, other than the new one, whose max_age is not over. */
  cached: Hold[];
  /** Those of them that DNS does not yet make every sender give up. */
  binding: Hold[];
}

const asUse = (value: string): Use => ({ value, seconds: readPolicy(value).maxAge });

/** The policy that is being served. After a run that failed, each that may be. */
export function policiesInUse(domain: string, holds: Holds): Policy[] {
  return holds
    .before("policy", domain)
    .filter(isOpen)
    .map((hold) => readPolicy(hold.value));
}

function nextSerial(policy: string, replaced: readonly Use[], found: Announcement, before: readonly Hold[]): number {
  const inDns = serialOf(found.record);
  const own = before.find((hold) => isOpen(hold) && hold.value === policy);
  const highest = Math.max(0, ...before.map((hold) => hold.serial ?? 0));
  if (replaced.length === 0) return own ? (own.serial ?? 0) : Math.max(highest, inDns);
  // One more id follows when the old policy can no longer be fetched. Any before that would be of no use.
  if (own && (own.serial ?? 0) === highest && found.elsewhere.length > 0) return highest;
  return Math.max(inDns + 1, own?.serial === highest ? highest : highest + 1);
}

/** Puts `policy` in the place of whatever was served before. */
export function succeed(policy: string, found: Announcement, holds: Holds): Succession {
  const { domain, isFindable, elsewhere, unrecorded } = found;
  const isReplacedEverywhere = elsewhere.length === 0;
  const before = holds.before("policy", domain);
  const served = [...before.filter(isOpen), ...(unrecorded ? [asUse(unrecorded)] : [])];
  const replaced = served.filter(({ value }) => value !== policy);
  const serial = nextSerial(policy, replaced, found, before);

  const ending = isFindable || !isReplacedEverywhere ? replaced.filter(({ value }) => isEnforced(value)) : [];
  const isHeld = (hold: Hold): boolean =>
    [...ending, ...before.filter((old) => !isOpen(old))].some(({ value }) => value === hold.value);
  const uses = ending.map((use) => ({ ...use, endsWithRun: isReplacedEverywhere }));
  const policies = holds
    .track("policy", domain, [...uses, { ...asUse(policy), serial }])
    .filter((hold) => hold.value === policy || isHeld(hold));
  const cached = policies.filter((hold) => hold.value !== policy);

  const unannounced = [
    ...holds.before("policy-id", domain).filter((hold) => serialOf(found.record) < (hold.serial ?? 0)),
    ...ending.map(({ value }) => ({ value, serial })),
  ];
  const endsWithRun = found.isWritten && isReplacedEverywhere;
  const ids = unannounced.map((id) => ({ ...id, seconds: found.cacheSeconds, endsWithRun }));
  const binding = holds.track("policy-id", domain, ids).filter((id) => cached.some(({ value }) => value === id.value));
  return { record: policyRecord(policy, serial), holds: [...policies, ...binding, ...elsewhere], cached, binding };
}
