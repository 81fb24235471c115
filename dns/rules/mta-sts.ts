// MTA-STS (RFC 8461) tells senders to deliver only over verified TLS, and only to the MX hosts that a policy lists.
// The first host serves the policy at mta-sts.DOMAIN, and a TXT record at _mta-sts.DOMAIN holds its id. Senders cache
// the policy, so a wrong one stops mail for as long as its max_age.
import { firstHost } from "../../config/hosts.ts";
import { quoted } from "../../config/messages.ts";
import type { DomainSettings } from "../../config/schema/domain.ts";
import { cleanDomain } from "../../config/values.ts";
import {
  announces,
  DAY_SECONDS,
  formatPolicy,
  hasOurForm,
  isEnforced,
  MTA_STS,
  type MtaStsMode,
  policyHost,
  readPolicy,
  serialOf,
} from "../mta-sts.ts";
import { mxHosts } from "../mx.ts";
import { type Hold, isOpen, waitingFor } from "../plan/holds.ts";
import { type Announcement, type Succession, succeed } from "../plan/policies.ts";
import { isAutomatic } from "../providers/registry.ts";
import { type Finding, minus, note, sameValues, transient, type Waiting, warning } from "../record.ts";
import { addressSets, addressTask, oldAddresses, pointAt } from "./addresses.ts";
import { readPolicyRecord } from "./policy-record.ts";
import { combine, type DesiredSet, type Outcome, type Planning } from "./rule.ts";

export interface PolicyOutcome extends Outcome {
  /** The domain has a policy that is not ours. */
  isTheirs?: boolean;
  /** What must happen before every sender may use these MX hosts. */
  waitsToAllow?(hosts: readonly string[], next: string): Waiting[];
  /** What must happen before every sender may use at least one of these, the MX hosts that DNS names already. */
  waitsToDeliver?(hosts: readonly string[]): Waiting[];
}

/** From weakest to strictest. */
const MODES: MtaStsMode[] = ["none", "testing", "enforce"];
/** For a domain that has left the config, if the ledger does not have its policy. */
const USUAL_MAX_AGE_DAYS = 7;

const isWeaker = (mode: MtaStsMode, than: MtaStsMode): boolean => MODES.indexOf(mode) < MODES.indexOf(than);
const idName = (domain: string): string => `_mta-sts.${domain}`;

/** A policy that leaves out a real MX host makes senders refuse to deliver there. */
function whyUnlistable(hosts: readonly string[]): string | undefined {
  if (hosts.length === 0) return "it has no MX host";
  const malformed = hosts.filter((host) => cleanDomain(host) !== host);
  return malformed.length > 0 ? `its MX ${quoted(malformed)} is not a host name` : undefined;
}

function weakened(domain: string, how: string): Finding {
  const fix = 'Set mtaSts.mode to "enforce" if that is not what you want.';
  return transient(warning(`The MTA-STS policy of ${domain} ${how}.`, fix));
}

const claimedMode = (domain: string, { dns }: Planning): MtaStsMode | undefined =>
  dns.claimsOn(idName(domain), "TXT").find((claim) => claim.mtaStsMode)?.mtaStsMode;

async function readAnnouncement(domain: string, planning: Planning): Promise<Announcement> {
  const { dns, hosts } = planning;
  const [name, host] = [idName(domain), policyHost(domain)];
  const [idAt, hostAt] = await Promise.all([dns.locateHeld(name, "TXT"), dns.locateHeld(host, "A")]);
  const [id, site] = await Promise.all([dns.read(name, "TXT", idAt), dns.read(host, "A", hostAt)]);
  // Some senders forgive a flaw, so a record that has one may have led them to a policy too.
  const record = id.served.find(MTA_STS.isRecord) ?? id.served.find(MTA_STS.isMeant);
  return {
    domain,
    record,
    cacheSeconds: id.cacheSeconds,
    isWritten: isAutomatic(idAt),
    isFindable: record !== undefined && site.served.length > 0,
    elsewhere: await oldAddresses(host, firstHost(hosts), planning),
  };
}

/**
 * The policy that is in force though the ledger does not have it. An id of ours shows which of the likely ones it is.
 * Of any other we assume the worst: that it allows no new host.
 */
async function unrecordedPolicy(
  { domain, record }: Announcement,
  maxAgeDays: number,
  planned: string,
  planning: Planning,
): Promise<string | undefined> {
  const { dns, holds } = planning;
  const [claim] = dns.claimsOn(idName(domain), "TXT");
  const id = claim?.written[0] ?? record;
  if (id === undefined || holds.before("policy", domain).length > 0) return undefined;

  const mx = await dns.read(domain, "MX", await dns.locateHeld(domain, "MX"));
  const lists = [mx.served, ...dns.claimsOn(domain, "MX").map(({ written }) => written)].map(mxHosts);
  const likely = MODES.flatMap((mode) => lists.map((hosts) => formatPolicy(mode, hosts, maxAgeDays)));
  const known = [planned, ...likely].find((policy) => announces(id, policy));
  return known ?? formatPolicy(claim?.mtaStsMode ?? "enforce", [], maxAgeDays);
}

function waitsForSenders(
  { domain, elsewhere }: Announcement,
  { cached, binding }: Succession,
  planning: Planning,
): Pick<PolicyOutcome, "waitsToAllow" | "waitsToDeliver"> {
  const outlast = (isInTheWay: (listed: string[]) => boolean, next: string): Waiting[] => {
    const forbids = ({ value }: Hold): boolean => isInTheWay(readPolicy(value).hosts);
    if (elsewhere.length > 0 && cached.some(forbids)) return waitForPolicyHost(domain, elsewhere, planning);
    return waitingFor(binding.filter(forbids), `paste the TXT record ${idName(domain)}`, next);
  };
  return {
    waitsToAllow: (hosts, next) => outlast((listed) => minus(hosts, listed).length > 0, next),
    waitsToDeliver: (hosts) =>
      outlast(
        // A policy that lists no host stands for one that is unknown.
        (listed) => listed.length > 0 && hosts.length > 0 && !hosts.some((host) => listed.includes(host)),
        "senders that hold the earlier MTA-STS policy can deliver again. It allows none of the MX hosts, so they retry until then",
      ),
  };
}

/** The owner sees an id give way to one that differs only in its serial. */
function spentIdFindings({ domain, record, isWritten }: Announcement, next: string, policy: string): Finding[] {
  if (isWritten || !announces(record, policy) || serialOf(record) === serialOf(next)) return [];
  const message = `${idName(domain)} needs another id: senders may have fetched an earlier policy under the one that it has.`;
  return [note(message, "Paste each new id only after the `pulumi up` that serves its policy.")];
}

function waitForPolicyHost(domain: string, elsewhere: Hold[], planning: Planning): Waiting[] {
  const task = addressTask(policyHost(domain), firstHost(planning.hosts), planning);
  return waitingFor(elsewhere, task, "`up` can announce the new MTA-STS policy");
}

function idSet(domain: string, record: string, mtaStsMode: MtaStsMode): DesiredSet {
  const set = { name: idName(domain), type: "TXT", purpose: "mta-sts" } as const;
  return { ...set, values: [record], replaces: MTA_STS.isRecord, permitted: true, pastedOver: [], mtaStsMode };
}

/** @param hosts Every MX host that a sender may find. */
export async function planPolicy(domain: DomainSettings, hosts: string[], planning: Planning): Promise<PolicyOutcome> {
  const { dns } = planning;
  const { mode: stated, maxAgeDays } = domain.mtaSts;
  const isAskedFor = stated === "testing" || stated === "enforce";
  const mayMend = isAskedFor || claimedMode(domain.name, planning) !== undefined;
  const [record, site, found] = await Promise.all([
    readPolicyRecord(dns, idName(domain.name), MTA_STS, { isStated: isAskedFor, mayMend, setting: "mtaSts.mode" }),
    dns.read(policyHost(domain.name), "A"),
    readAnnouncement(domain.name, planning),
  ]);
  // What senders hold is not forgotten while the record is being mended.
  const earlierHolds = planning.holds.before("policy", domain.name);
  if (record.obstacle)
    return { ...record.obstacle, holds: earlierHolds, isTheirs: record.flawed !== undefined && !mayMend };

  const server = firstHost(planning.hosts);
  const isServedHere = site.served.includes(server.ipv4);
  const isServedElsewhere = site.served.length > 0 && !isServedHere;
  // With no claim on it, a policy of ours shows by its id.
  const recognised = MODES.find((mode) => announces(record.inForce, formatPolicy(mode, hosts, maxAgeDays)));
  const earlier = claimedMode(domain.name, planning) ?? (isServedElsewhere ? undefined : recognised);

  const isTheirs = earlier === undefined && (record.inForce ?? record.flawed) !== undefined;
  const hasMovedAway = stated === undefined && record.withoutOurs !== undefined && isServedElsewhere;
  if ((isTheirs && !isAskedFor) || hasMovedAway) {
    const message = `${domain.name} keeps its own MTA-STS set-up (${quoted([record.inForce ?? record.flawed ?? ""])}).`;
    const fix = "Set mtaSts.mode to testing or enforce to serve the policy from this host.";
    return { findings: [note(message, fix)], isTheirs: true };
  }

  const findings = [...record.findings];
  let mode = stated ?? earlier ?? "testing";
  const reason = whyUnlistable(hosts);
  if (mode !== "none" && reason) {
    const level = stated ? warning : note;
    findings.push(level(`${domain.name} gets no MTA-STS policy, as ${reason}.`, "It follows once the MX records do."));
    mode = "none";
  }
  // RFC 8461 §8.3: senders have our last policy cached, so it is withdrawn by serving "none".
  if (mode === "none" && earlier === undefined) return { findings };

  if (earlier && mode === stated && isWeaker(mode, earlier)) {
    findings.push(weakened(domain.name, `is weakened from ${earlier} to ${mode}`));
  }
  if (isTheirs && mode !== "enforce") {
    findings.push(weakened(domain.name, `may have been enforced, and is now weakened to ${mode}`));
  }

  const mtaStsPolicy = formatPolicy(mode, hosts, maxAgeDays);
  const unrecorded = await unrecordedPolicy(found, maxAgeDays, mtaStsPolicy, planning);
  const succession = succeed(mtaStsPolicy, { ...found, unrecorded }, planning.holds);
  findings.push(...spentIdFindings(found, succession.record, mtaStsPolicy));
  // An id that was pasted for other settings, ahead of any run, is not one to put back.
  const adopts = isTheirs && isServedHere && hasOurForm(record.inForce);
  const id = { ...idSet(domain.name, succession.record, stated ?? earlier ?? mode), replaces: record.replaces, adopts };
  const outcome = combine([
    await pointAt(policyHost(domain.name), server, planning, { isOurName: !isTheirs || adopts }),
    { desired: [id], findings, mtaStsPolicy, holds: succession.holds },
    { waiting: succession.cached.some(isOpen) ? waitForPolicyHost(domain.name, found.elsewhere, planning) : [] },
  ]);
  return { ...outcome, ...waitsForSenders(found, succession, planning) };
}

/**
 * For a domain that no longer sends from here. RFC 8461 §8.3: we serve "none" under a new id until every enforced policy
 * has expired. One that was only being tested stops no mail, and goes at once.
 */
export async function withdrawPolicy(domain: string, planning: Planning): Promise<PolicyOutcome> {
  const { dns, holds } = planning;
  const before = holds.before("policy", domain);
  const mode = claimedMode(domain, planning);
  const wasEnforced = mode === "enforce" || before.some(({ value }) => isEnforced(value));
  if (mode === undefined || !wasEnforced) return {};

  const host = policyHost(domain);
  const site = await dns.read(host, "A", await dns.locateHeld(host, "A"));
  const server = firstHost(planning.hosts);
  const hasMovedAway = sameValues(site.values, site.withoutOurs) && !site.served.includes(server.ipv4);
  if (hasMovedAway) return {};

  const last = before.find(isOpen);
  const maxAgeDays = last ? readPolicy(last.value).maxAge / DAY_SECONDS : USUAL_MAX_AGE_DAYS;
  const mtaStsPolicy = formatPolicy("none", [], maxAgeDays);
  const found = await readAnnouncement(domain, planning);
  const unrecorded = await unrecordedPolicy(found, maxAgeDays, mtaStsPolicy, planning);
  const succession = succeed(mtaStsPolicy, { ...found, unrecorded }, holds);
  if (succession.cached.length === 0) return {};

  const addresses = site.alias ? [] : await addressSets(host, server, planning);
  const sets = [idSet(domain, succession.record, mode), ...addresses];
  return {
    desired: sets.map((set) => ({ ...set, isHeld: true })),
    mtaStsPolicy,
    holds: succession.holds,
    waiting: succession.cached.some(isOpen)
      ? waitForPolicyHost(domain, found.elsewhere, planning)
      : waitingFor(succession.cached, "", "`up` stops serving its MTA-STS policy"),
    findings: spentIdFindings(found, succession.record, mtaStsPolicy),
    ...waitsForSenders(found, succession, planning),
  };
}
