// The owner of a manual zone may paste from `mailstead checklist` before any run has claimed those values. The run then
// finds them in place, just as it would find the owner's own. It counts them as the stack's if
//
//   - only the stack would write them, which their rule says with `pastedOver`;
//   - they have come since the last run, which noted what it found; or
//   - the domain is new, and has a record that shows that its checklist has been pasted.
//
// What a paste replaced is known only if a run saw it. Otherwise the owner is told so, also when the record is to go.
import { addressesOf, type HostAddresses } from "../../config/hosts.ts";
import { ExplainedError } from "../../config/messages.ts";
import { sendsMail } from "../../config/names.ts";
import type { DomainSettings } from "../../config/schema/domain.ts";
import { isSameDmarc, severity } from "../dmarc/record.ts";
import { policyHost } from "../mta-sts.ts";
import type { Reconciled } from "../providers/provider.ts";
import { isAutomatic } from "../providers/registry.ts";
import { keyOf, minus, note, transient, warning } from "../record.ts";
import { combine, type DesiredSet, type Outcome, type Planning, type Under } from "../rules/rule.ts";
import { tag, withoutTags, withTags } from "../tags.ts";
import type { Hold } from "./holds.ts";
import { among } from "./ledger.ts";
import { spfBeforePaste } from "./pasted-spf.ts";

/** One domain's part of a run. */
interface Scene extends Planning {
  domain: string;
  /** The names that the last run wanted addresses for. Missing if it did not note them. */
  names?: string[];
  isPastedAhead: boolean;
}

/** What a set turns out to be. */
type Judged = Outcome & { desired: [DesiredSet] };

const DMARC_TAGS = {
  policy: "p",
  subdomainPolicy: "sp",
  dkimAlignment: "adkim",
  spfAlignment: "aspf",
  reportTo: "rua",
};

const noted = (kind: "seen" | "pasted" | "doubt", name: string, value: string): Hold => ({
  kind,
  name,
  value,
  seconds: 0,
});

/** What a manual set holds that no claim accounts for. Nothing if the set is not manual. */
async function unclaimedIn({ name, type }: DesiredSet, { dns }: Planning): Promise<string[] | undefined> {
  try {
    return isAutomatic(await dns.locateHeld(name, type)) ? undefined : (await dns.read(name, type)).withoutOurs;
  } catch (failure) {
    // Reconciling the set reports it.
    if (failure instanceof ExplainedError) return undefined;
    throw failure;
  }
}

/** Whoever pointed a name at a host, the name follows that host to its next address, and never goes back. */
function followsHost(set: DesiredSet, unclaimed: string[], former: string[], { dns }: Planning): boolean {
  const isUnclaimed = set.purpose === "address" && dns.claimsOn(set.name, set.type).length === 0;
  return isUnclaimed && unclaimed.length > 0 && minus(unclaimed, former).length === 0;
}

/** The addresses that the hosts had, and none has now. */
function formerAddresses(formerHosts: readonly HostAddresses[], { hosts, moves }: Planning): string[] {
  const left = [...moves.values()].flatMap(({ leaves }) => leaves ?? []);
  return minus([...formerHosts, ...left].flatMap(addressesOf), hosts.flatMap(addressesOf));
}

/** Nobody has these by chance: the id of our policy, or a mail name that no earlier tool can have made. */
function showsPaste({ name, purpose, pastedOver }: DesiredSet, domain: DomainSettings): boolean {
  if (!pastedOver) return false;
  return purpose === "mta-sts" || (purpose === "address" && name !== policyHost(domain.name) && !domain.dkim.existing);
}

/** Ours, though nobody knows what it replaced. */
function overUnknown(set: DesiredSet, guess: string[], afterwards: string): Judged {
  const { name, type } = set;
  const message = `${type} ${name} was pasted before any \`up\` saw what it replaced. It counts as the stack's.`;
  return {
    desired: [{ ...set, pastedOver: guess }],
    holds: [noted("pasted", name, type)],
    findings: [transient(note(message, `When the stack no longer needs it, ${afterwards}. Note down what you had.`))],
  };
}

const isNewName = (name: string, { names, isPastedAhead }: Scene): boolean =>
  names ? !names.includes(name) : isPastedAhead;

function judgeAddress(set: DesiredSet, scene: Scene): Judged {
  const { name } = set;
  if (scene.dns.claimsOn(name, "A").length > 0) return { desired: [{ ...set, pastedOver: [] }] };
  // SSH has needed that name from the start.
  const isOwners =
    set.pastedOver || !isNewName(name, scene) || scene.settings.hosts.some((one) => one.address === name);
  return isOwners ? { desired: [set] } : overUnknown(set, [], "the checklist removes it");
}

function judgeSpf(set: DesiredSet, scene: Scene): Judged {
  const { name } = set;
  const isNew = scene.dns.domainOf(scene.domain)?.name === name ? scene.isPastedAhead : isNewName(name, scene);
  const before = isNew && scene.dns.claimsOn(name, "TXT").length === 0 && spfBeforePaste(set, scene.hosts);
  if (!before) return { desired: [set] };

  const { all, terms } = scene.settings.domains.find((domain) => domain.name === name)?.spf ?? { all: "keep" };
  const ours = { ...set, spf: before.spf };
  if (all === "keep" && !terms) return { desired: [{ ...ours, pastedOver: before.records }] };
  return overUnknown(ours, before.records, "its addresses go, and the other terms stay as they are");
}

/** The record with the tags that the settings state put back as `earlier` has them. */
function withTagsOf(earlier: string, record: string, stated: string[]): string {
  const missing = stated.filter((name) => tag(earlier, name) === undefined);
  return withTags(withoutTags(record, missing), Object.fromEntries(stated.map((name) => [name, tag(earlier, name)])));
}

function statedTags({ dmarc, parked }: DomainSettings): string[] {
  const stated = Object.entries(DMARC_TAGS).flatMap(([key, name]) => (dmarc[key as keyof typeof dmarc] ? name : []));
  return parked ? [...stated, "p"] : stated;
}

function judgeDmarc(set: DesiredSet, scene: Scene): Judged {
  const { name } = set;
  const [value = ""] = set.values;
  const stated = statedTags(scene.dns.domainOf(scene.domain) as DomainSettings);
  const isStrict = stated.includes("p") && severity(value) > 0;
  const pastedOver = (records: string[]): Judged => ({ desired: [{ ...set, pastedOver: records }] });

  const ours = scene.dns.claimsOn(name, "TXT")[0]?.written[0];
  const seen = scene.holds.before("seen", name)[0]?.value;
  if (ours !== undefined && isSameDmarc(withTagsOf(ours, value, stated), ours)) return pastedOver([]);
  if (seen !== undefined) {
    const before = withTagsOf(seen, value, stated);
    if (!isSameDmarc(before, value)) return pastedOver([isSameDmarc(before, seen) ? seen : before]);
  }
  if (seen === undefined && set.pastedOver) return { desired: [set] };
  if (isStrict && scene.isPastedAhead) {
    const lenient = withTagsOf("v=DMARC1; p=none", value, minus(stated, ["rua"]));
    return overUnknown(set, [lenient], "the checklist sets p=none");
  }

  // Weakening a policy that may be the owner's would be worse than leaving it. See `keepProofs` for what follows.
  const message = `${name} has p=${tag(value, "p")} already, so that policy counts as yours, and outlives the stack.`;
  const fix = "If you pasted it from the checklist, put your own record back, run `pulumi up`, and paste it again.";
  return {
    desired: [{ ...set, pastedOver: undefined }],
    holds: [noted("seen", name, value), ...(isStrict ? [noted("doubt", name, "")] : [])],
    findings: isStrict && seen === undefined ? [transient(note(message, fix))] : [],
  };
}

function judgeMx(set: DesiredSet, unclaimed: string[], { dns, holds }: Scene): Judged {
  if (dns.claimsOn(set.name, "MX").length > 0) return { desired: [set] };
  const seen = holds.before("seen", keyOf(set)).map(({ value }) => value);
  const beside = minus(unclaimed, set.values);
  if (seen.length + beside.length === 0) return overUnknown(set, [], "the checklist removes it");
  // A value that no run saw is the owner's newer choice.
  return { desired: [{ ...set, pastedOver: minus(beside, seen).length > 0 ? [] : seen }] };
}

/** An MX that has to wait has no claim yet, which would tell what it replaces. */
const noteDeferred = (set: DesiredSet, unclaimed: string[]): Hold[] =>
  set.isDeferred ? minus(unclaimed, set.values).map((value) => noted("seen", keyOf(set), value)) : [];

function judge(set: DesiredSet, unclaimed: string[], scene: Scene): Judged {
  if (set.purpose === "address") return judgeAddress(set, scene);
  if (set.purpose === "spf") return judgeSpf(set, scene);
  if (set.purpose === "dmarc") return judgeDmarc(set, scene);
  return set.purpose === "mx" ? judgeMx(set, unclaimed, scene) : { desired: [set] };
}

/** The new domains whose checklist has been pasted. One that does not send has no record that could show it. */
function pastedAhead(inPlace: Under<DesiredSet>[], { settings, dns, holds }: Planning): Set<string> {
  const isNew = ({ name }: DomainSettings): boolean =>
    dns.claimsUnder(name).length + holds.before("seen", name).length === 0;
  const fresh = settings.domains.filter(isNew);
  const setsOf = Map.groupBy(inPlace, ({ domain }) => domain);
  const shown = fresh.filter((domain) => setsOf.get(domain.name)?.some((set) => showsPaste(set, domain)));
  const silent = shown.length > 0 ? fresh.filter((domain) => !sendsMail(domain)) : [];
  return new Set([...shown, ...silent].map(({ name }) => name));
}

/** For each configured domain with manual records, the names that it has addresses for. */
function noteNames(manual: Under<DesiredSet>[], { dns }: Planning): Under<Outcome>[] {
  return [...Map.groupBy(manual, ({ domain }) => domain)].flatMap(([domain, sets]) => {
    const names = new Set(sets.flatMap(({ name, type }) => (type === "A" ? name : [])));
    const holds = [noted("seen", domain, [...names].sort().join(" "))];
    return dns.domainOf(domain)?.name === domain ? { domain, holds } : [];
  });
}

/** A host that is in no domain is listed under its own name, which has no note. The ledger's hosts tell the same. */
function namesBefore(domain: string, formerHosts: readonly HostAddresses[], planning: Planning): string[] | undefined {
  if (planning.dns.domainOf(domain)) return planning.holds.before("seen", domain)[0]?.value.split(" ");
  return formerHosts.length > 0 ? formerHosts.map(({ hostname }) => hostname) : undefined;
}

/**
 * Marks the desired sets that were pasted ahead of this run, and notes what the next run needs to tell the same.
 * @param formerHosts The hosts of the last run.
 */
export async function judgePastes(
  outcomes: Under<Outcome>[],
  formerHosts: readonly HostAddresses[],
  planning: Planning,
): Promise<Under<Outcome>[]> {
  const sets = outcomes.flatMap(({ desired = [] }) => desired);
  const unclaimed = new Map(
    await Promise.all(sets.map(async (set) => [set, await unclaimedIn(set, planning)] as const)),
  );
  const isManual = (set: DesiredSet): boolean => unclaimed.get(set) !== undefined;
  const isInPlace = (set: DesiredSet): boolean =>
    isManual(set) && among(unclaimed.get(set) ?? [], set.values).length === set.values.length;
  const setsThat = (test: (set: DesiredSet) => boolean): Under<DesiredSet>[] =>
    outcomes.flatMap(({ domain, desired = [] }) => desired.filter(test).map((set) => ({ ...set, domain })));

  const pasted = pastedAhead(setsThat(isInPlace), planning);
  const former = formerAddresses(formerHosts, planning);
  const judged = outcomes.map(({ domain, desired = [], ...rest }) => {
    const names = namesBefore(domain, formerHosts, planning);
    const scene = { ...planning, domain, names, isPastedAhead: pasted.has(domain) };
    const verdicts = desired.map((set) => {
      const values = unclaimed.get(set) ?? [];
      if (isInPlace(set)) return judge(set, values, scene);
      return {
        desired: [followsHost(set, values, former, planning) ? { ...set, adopts: true } : set],
        holds: noteDeferred(set, values),
      };
    });
    return { domain, ...combine([rest, ...verdicts]) };
  });
  return [...judged, ...noteNames(setsThat(isManual), planning)];
}

/** Remembers for as long as a set is claimed that what it replaced is unknown, and says so when the set is to go. */
export function recallPastes(reconciled: Under<Reconciled>[], { holds }: Planning): Under<Outcome>[] {
  return reconciled.flatMap(({ domain, record, claims }) => {
    const [claim] = claims;
    const pasted = claim && holds.before("pasted", claim.name).filter(({ value }) => value === claim.type);
    if (!pasted?.length) return [];
    const message = `${record?.type} ${record?.name} was pasted before any \`up\` saw what it replaced, so the checklist cannot put that back.`;
    const fix = "If you had a record of your own there, enter that in place of the checklist's change.";
    return { domain, holds: pasted, findings: record?.retired ? [warning(message, fix)] : [] };
  });
}
