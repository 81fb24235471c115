// Works out how one record set gets from what it holds to what a rule desires, leaving all else in it alone.
//
// For example, the rule for a parked domain desires "v=spf1 -all" in place of any SPF record:
//
//   the set holds   "v=spf1 mx ~all", "token=abc"
//   displaced       "v=spf1 mx ~all"                the owner's, and in the way of ours
//   kept            "token=abc"                     the owner's, and no concern of the rule
//   afterwards      "v=spf1 -all", "token=abc"
//   the claim       written "v=spf1 -all", displaced "v=spf1 mx ~all"
//
// Displacing a value is a takeover, and an error until the name is in `takeOver`. The claim then records the consent
// for later runs, and what to put back. How the set is written is for its provider to say.
import { quoted } from "../../config/messages.ts";
import { inServedSpelling } from "../meaning.ts";
import { checklist } from "../providers/checklist.ts";
import {
  type CurrentSet,
  lockErrors,
  plannedRecord,
  type Reconciled,
  type SetUpdate,
  type ZoneLocation,
} from "../providers/provider.ts";
import { error, type Finding, minus, sameValues, transient, warning } from "../record.ts";
import { respell } from "../rrdata.ts";
import type { DesiredSet } from "../rules/rule.ts";
import type { CurrentDns } from "./current.ts";
import { among, type Claim, displacedBy } from "./ledger.ts";

/** One record set: what it should hold, and all that is known of it. */
interface Comparison {
  desired: DesiredSet;
  location: ZoneLocation;
  current: CurrentSet;
  /** The ledger's claims on it, newest first. */
  earlier: Claim[];
}

/** @param domain The domain that the set is listed under. */
export async function reconcile(
  asked: DesiredSet,
  domain: string,
  dns: CurrentDns,
  takeOver: ReadonlySet<string>,
): Promise<Reconciled> {
  const { name, type, purpose } = asked;
  const location = await (asked.isHeld ? dns.locateHeld(name, type) : dns.locate(name));
  const read = await dns.read(name, type, location);
  // Where a change takes a person's work, it must change a result.
  const isByHand = location.publisher === checklist.publisher || read.alias !== undefined;
  const desired = isByHand ? { ...asked, values: inServedSpelling(type, asked.values, read.served) } : asked;
  const earlier = dns.claimsOn(name, type);
  const current = { ...read, withoutOurs: ownersValues({ desired, location, current: read, earlier }) };
  const comparison = { desired, location, current, earlier };

  if (current.alias !== undefined && isWronglyProxied(comparison)) return { claims: [], findings: [proxyError(name)] };
  if (current.alias !== undefined) return reconcileAlias(comparison, current.alias);
  const conflict = await cnameConflict(comparison, dns);
  if (conflict) return { claims: [], findings: [conflict] };

  const values = [...desired.values, ...keptValues(comparison)];
  // Others add their tokens to the set that holds a domain's SPF record, even if it has none yet.
  const attractsTokens = purpose === "spf" && dns.domainOf(name)?.name === name;
  const update: SetUpdate = {
    current,
    record: plannedRecord({ name, type, purpose, current: current.values, values, wanted: desired.values }, location),
    claim: claimOn(comparison, domain),
    earlier: comparison.earlier,
    hasOurPart: writtenValues(comparison).length > 0 || displacedValues(comparison).length > 0,
    isShared: current.withoutOurs.length > 0 || attractsTokens,
    proxied: proxyAfter(comparison),
  };

  const { managed } = location;
  const reconciled = managed ? managed.provider.planWrite(update, managed) : checklist.planWrite(update);
  const obstacles = [
    ...(takeOver.has(name) ? [] : takeoverErrors(comparison, dns)),
    ...lockErrors(update.record, current),
    ...proxyFindings(comparison, update),
  ];
  if (desired.isDeferred) {
    // What was pasted ahead of its time is ours to take back, should the change be called off.
    const isPasted = minus(read.withoutOurs, current.withoutOurs).length > 0;
    return { claims: isPasted ? [update.claim] : [], findings: obstacles };
  }
  const write = reconciled.write && { ...reconciled.write, ...(desired.afterHosts && { afterHosts: true }) };
  return { ...reconciled, write, findings: [...obstacles, ...reconciled.findings] };
}

/** What the set would hold without us, also where no claim tells of the values that we desire. */
function ownersValues({ desired, location, current, earlier }: Comparison): string[] {
  if (desired.adopts) return [];
  const unclaimed = among(current.withoutOurs, desired.values);
  const isPasted = unclaimed.length === desired.values.length;
  if (!desired.pastedOver || !isPasted || location.publisher !== checklist.publisher) return current.withoutOurs;
  const replaced = [...desired.pastedOver, ...earlier.slice(0, 1).flatMap(displacedBy)];
  return [...new Set([...replaced, ...minus(current.withoutOurs, unclaimed)])];
}

const isReplaced = (value: string, desired: DesiredSet): boolean => desired.replaces?.(value) ?? true;

/** The desired values that the owner would not have without us. */
function writtenValues({ desired, current }: Comparison): string[] {
  return minus(desired.values, current.withoutOurs);
}

/** The owner's values that make way for ours. */
function displacedValues({ desired, current }: Comparison): string[] {
  const replaced = current.withoutOurs.filter((value) => isReplaced(value, desired));
  return minus(replaced, desired.values);
}

/** The values that stay beside ours. */
function keptValues({ desired, location, current }: Comparison): string[] {
  // A zone that is not delegated yet takes over what the world sees.
  const isNewToZone = location.managed !== undefined && current.inZone === undefined;
  const existing = isNewToZone ? current.withoutOurs : current.values;
  return existing.filter((value) => !isReplaced(value, desired));
}

/** The claims that show the owner's consent. Having merged into an SPF record gives no right to replace it. */
const consentsIn = (claims: readonly Claim[]): Claim[] => claims.filter((claim) => !claim.spf);

/** At a name that we asked for on the checklist, a wrong value is a slip in pasting and not a new owner. */
function isPastingSlip({ desired, location, earlier }: Comparison): boolean {
  if (desired.permitted || location.publisher !== checklist.publisher) return false;
  return consentsIn(earlier).some((claim) => !claim.managedZone);
}

function takeoverErrors(comparison: Comparison, dns: CurrentDns): Finding[] {
  const { name, type, permitted } = comparison.desired;
  if (permitted || isPastingSlip(comparison)) return [];
  const displacedBefore = consentsIn(comparison.earlier).flatMap(displacedBy);
  const withoutConsent = minus(displacedValues(comparison), displacedBefore);
  if (withoutConsent.length === 0) return [];

  const domain = dns.domainOf(name)?.name ?? "any domain";
  const message = `${name} already has ${type} ${quoted(withoutConsent)}, which this stack did not put there.`;
  const fix = `To replace it, add ${name} to the takeOver of ${domain}.`;
  const caution =
    type === "MX"
      ? "That moves the domain's mail here, so first give each of its addresses a mailbox or an alias."
      : "If it is still in use, choose another name instead.";
  return [error(message, `${fix} ${caution}`)];
}

/** A proxy carries no mail, so only a site's name may stay behind one. */
const isWronglyProxied = ({ desired, current }: Comparison): boolean =>
  !!current.isProxied && desired.proxied === undefined;

function proxyAfter(comparison: Comparison): boolean | undefined {
  if (isWronglyProxied(comparison)) return false;
  return comparison.current.inZone ? undefined : comparison.desired.proxied;
}

const proxyError = (name: string): Finding =>
  error(`${name} is proxied, and mail needs that name to lead straight to its target.`, 'Switch it to "DNS only".');

/** The proxy is turned off only for a set that is ours. */
function proxyFindings(comparison: Comparison, { hasOurPart }: SetUpdate): Finding[] {
  const { name, type } = comparison.desired;
  if (!isWronglyProxied(comparison)) return [];
  if (!hasOurPart) return [proxyError(name)];
  const message = `${type} ${name} is proxied, and this run makes it "DNS only", as mail needs that name.`;
  return [transient(warning(message, "To keep a site behind the proxy, give the mail server another name."))];
}

/** The order of the fields is part of the stored ledger. */
function claimOn(comparison: Comparison, domain: string): Claim {
  const { name, type, purpose, spf, mtaStsMode } = comparison.desired;
  return {
    domain,
    name,
    type,
    purpose,
    written: purpose === "dkim" ? [] : writtenValues(comparison),
    displaced: rrdatasToPutBack(comparison),
    ...(spf && { spf }),
    ...(mtaStsMode && { mtaStsMode }),
  };
}

function rrdatasToPutBack(comparison: Comparison): string[] {
  const { desired, current, earlier } = comparison;
  if (isPastingSlip(comparison)) return earlier[0]?.displaced ?? [];
  const spellings = [...(current.inZone?.rrdatas ?? []), ...earlier.flatMap((claim) => claim.displaced)];
  return respell(desired.type, displacedValues(comparison), spellings);
}

/** RFC 1034 §3.6.2: nothing may stand beside a CNAME, so it has to lead to the desired values already. */
function reconcileAlias({ desired, location, current }: Comparison, alias: string): Reconciled {
  const { name, type, purpose } = desired;
  const reached = current.served.filter((value) => isReplaced(value, desired));
  if (sameValues(reached, desired.values)) {
    const values = [alias];
    const record = plannedRecord({ name, type: "CNAME", purpose, current: values, values, wanted: values }, location);
    return { record, claims: [], findings: [] };
  }
  const message = `${name} is a CNAME to ${quoted([alias])}, so its ${type} record cannot be set here.`;
  const fix = `If nothing needs the CNAME, delete it. Otherwise have its target serve ${quoted(desired.values)}.`;
  return { claims: [], findings: [error(message, fix)] };
}

/** The same rule the other way round: a new CNAME may not join other records. */
async function cnameConflict(
  { desired, location, current }: Comparison,
  dns: CurrentDns,
): Promise<Finding | undefined> {
  if (desired.type !== "CNAME" || current.values.length > 0) return undefined;
  const { values } = await dns.read(desired.name, "TXT", location);
  if (values.length === 0) return undefined;
  const message = `${desired.name} has TXT ${quoted(values)}, so it cannot become a CNAME.`;
  return error(message, "Change the prefix, or delete that record if nothing signs with it any more.");
}
