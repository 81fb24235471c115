// The one record plan that the DNS providers, the checklist and the checker all work from.
import { createHash } from "node:crypto";
import type { HostAddresses } from "../../config/hosts.ts";
import { ExplainedError } from "../../config/messages.ts";
import { sendsMail } from "../../config/names.ts";
import type { DomainSettings } from "../../config/schema/domain.ts";
import type { Settings } from "../../config/schema/settings.ts";
import { planKeyrings } from "../dkim/keyring.ts";
import type { KeyEntry, Rotation } from "../dkim/rotation.ts";
import type { ManagedZone, Reconciled, Write } from "../providers/provider.ts";
import { error, type Finding, keyOf, type Plan } from "../record.ts";
import { readPtrs } from "../resolver/ptr.ts";
import { DNS_FAILURE_FIX, DnsFailure, type Resolver } from "../resolver/resolver.ts";
import { mailHostRule, pointHostname } from "../rules/addresses.ts";
import { planDeparture } from "../rules/departure.ts";
import { dkimRule } from "../rules/dkim.ts";
import { dmarcRule } from "../rules/dmarc.ts";
import { bounceRule, planIncoming } from "../rules/mx.ts";
import { parkedRule } from "../rules/parked.ts";
import { preconditionsRule } from "../rules/preconditions.ts";
import { combine, type Outcome, type Planning, type Rule, type Under } from "../rules/rule.ts";
import { siteRule } from "../rules/site.ts";
import { heloSpf, spfRule } from "../rules/spf.ts";
import { tablesRule } from "../rules/tables.ts";
import { tlsRptRule } from "../rules/tls-rpt.ts";
import { checkTlsa } from "../rules/tlsa.ts";
import { CurrentDns } from "./current.ts";
import { type Hold, Holds } from "./holds.ts";
import { type Claim, LEDGER_VERSION, type Ledger } from "./ledger.ts";
import { heldOnServers, listByDomain } from "./listing.ts";
import { planMoves, type ServerHistory, withOldServers } from "./moves.ts";
import { holdNames } from "./names.ts";
import { withPastedSpf } from "./pasted-spf.ts";
import { judgePastes, recallPastes } from "./pastes.ts";
import { reconcile } from "./reconcile.ts";
import { keep, restore } from "./restore.ts";

/** What the planner needs of earlier runs. */
export interface Remembered {
  claims: Claim[];
  holds?: Hold[];
  hosts?: HostAddresses[];
  /** The hosts of the last run that finished. */
  installedHosts?: HostAddresses[];
  /** Some run has installed a release, whether it finished or not. */
  hasReleases?: boolean;
  keys: KeyEntry[];
  /** DKIM records by `KeyVariant.id`. */
  dkimRecords: ReadonlyMap<string, string>;
}

export interface Observed {
  resolver: Resolver;
  hosts: HostAddresses[];
  /** By hostname, for the servers that were inspected. */
  servers?: ReadonlyMap<string, ServerHistory>;
  /** The plan is for a run of Pulumi, which also sets up the servers. */
  isDeploying?: boolean;
  /** Missing if no provider was read. All domains are then planned from public DNS. */
  zones?: ManagedZone[];
  /** What earlier runs left. Missing if the stack's state was not read. */
  state?: Remembered;
  /** Missing if keys are to stay as they are. */
  rotation?: Rotation;
  /** By default, the time of the call. */
  now?: Date;
}

export interface Planned {
  plan: Plan;
  writes: Write[];
  ledger: Ledger;
}

const incomingRule: Rule = (domain, planning) => planIncoming(domain.name, domain, planning);
const departureRule: Rule = (domain, planning) => planDeparture(domain.name, domain, planning);

function rulesFor(domain: DomainSettings): Rule[] {
  if (domain.parked) return [preconditionsRule, parkedRule, dmarcRule, siteRule, departureRule];
  if (!sendsMail(domain))
    return "site" in domain && domain.site ? [preconditionsRule, siteRule, departureRule] : [departureRule];
  return [
    preconditionsRule,
    mailHostRule,
    bounceRule,
    spfRule,
    dkimRule,
    dmarcRule,
    incomingRule,
    tlsRptRule,
    siteRule,
    tablesRule,
  ];
}

/** What cannot be read becomes an error in the plan, and nothing is planned in its place. */
function unreadable(failure: unknown): { findings: Finding[] } {
  if (!(failure instanceof ExplainedError)) throw failure;
  if (failure instanceof DnsFailure) return { findings: [error(failure.message, DNS_FAILURE_FIX)] };
  const [message = "", ...fix] = failure.message.split("\n");
  return { findings: [error(message, fix.join(" ") || "Try again.")] };
}

async function applyRules(planning: Planning): Promise<Under<Outcome>[]> {
  const { settings, hosts, dns } = planning;
  const under = async (domain: string, outcomes: Promise<Outcome>[]): Promise<Under<Outcome>> => ({
    domain,
    ...combine(await Promise.all(outcomes.map((outcome) => outcome.catch(unreadable)))),
  });

  const ofHosts = hosts.map((host) => {
    const domain = dns.domainOf(host.hostname);
    // A host named after a sending domain has that domain's SPF record already.
    const helo = domain?.name === host.hostname && sendsMail(domain) ? [] : [heloSpf(host, planning)];
    const listedUnder = domain ?? settings.domains.find(sendsMail);
    return under(listedUnder?.name ?? host.hostname, [
      pointHostname(host, planning),
      checkTlsa(host, planning),
      ...helo,
    ]);
  });
  const ofDomains = settings.domains.map((domain) =>
    under(
      domain.name,
      rulesFor(domain).map((rule) => rule(domain, planning)),
    ),
  );
  return Promise.all([...ofHosts, ...ofDomains]);
}

/** What stays for now of the domains that have left the config. */
function applyToRemoved(planning: Planning): Promise<Under<Outcome>[]> {
  const { settings, dns, holds } = planning;
  const configured = new Set(settings.domains.map((domain) => domain.name));
  const held = holds.earlier.filter(({ kind }) => kind === "mx" || kind === "mail").map(({ name }) => name);
  const known = new Set([...dns.claims.map((claim) => claim.domain), ...held]);
  const removed = [...known].filter((name) => !configured.has(name)).sort();
  return Promise.all(
    removed.map(async (domain) => ({
      domain,
      ...(await planDeparture(domain, undefined, planning).catch(unreadable)),
    })),
  );
}

async function listUnder(domain: string, pending: Promise<Reconciled | Reconciled[]>): Promise<Under<Reconciled>[]> {
  const settled = await pending.catch((failure) => ({ claims: [], ...unreadable(failure) }));
  return [settled].flat().map((set) => ({ domain, ...set }));
}

async function reconcileDesired(outcomes: Under<Outcome>[], { settings, dns }: Planning): Promise<Under<Reconciled>[]> {
  const takeOver = new Set(settings.domains.flatMap((domain) => domain.takeOver));
  const sets = outcomes.flatMap(({ domain, desired = [] }) => desired.map((set) => ({ ...set, domain })));
  const distinct = [...Map.groupBy(sets, keyOf).values()].flatMap((same) => same.slice(0, 1));
  const pending = distinct.map((set) => listUnder(set.domain, reconcile(set, set.domain, dns, takeOver)));
  return (await Promise.all(pending)).flat();
}

async function restoreRest(
  reconciled: Reconciled[],
  outcomes: Outcome[],
  { settings, dns }: Planning,
): Promise<Under<Reconciled>[]> {
  const records = new Map(reconciled.flatMap(({ record }) => (record ? [[keyOf(record), record] as const] : [])));
  const kept = new Set(outcomes.flatMap((outcome) => outcome.kept ?? []).map(keyOf));
  const settingsDigest = createHash("sha256").update(JSON.stringify(settings.domains)).digest("hex").slice(0, 16);

  const pending = [...Map.groupBy(dns.claims, keyOf)].map(([key, claims]) => {
    const set = { claims, planned: records.get(key), settingsDigest };
    const settled = kept.has(key) && !set.planned ? keep(set, dns) : restore(set, dns);
    return listUnder((claims[0] as Claim).domain, settled);
  });
  return (await Promise.all(pending)).flat();
}

/** Changes nothing: the same settings, time and answers from DNS give the same plan. */
export async function planRecords(settings: Settings, observed: Observed): Promise<Planned> {
  const { resolver, hosts, zones, state } = observed;
  const claims = await withPastedSpf(state?.claims ?? [], settings, hosts, resolver);
  const dns = new CurrentDns(resolver, settings.domains, claims, zones);
  const now = observed.now ?? new Date();
  const holds = new Holds(state?.holds ?? [], now);
  const moves = await planMoves({ ...observed, settings, dns, holds, now });
  const rotation = observed.rotation && withOldServers(observed.rotation, moves, state?.keys);
  const keyrings = await planKeyrings({ settings, hosts, dns, state, rotation });
  const planning = { settings, hosts, dns, holds, moves, keyrings, dkimRecords: state?.dkimRecords };

  // With no hosts the stack is being destroyed, and no later run could take away what this one held.
  const mayHold = hosts.length > 0;
  const [ofSettings, ofRemoved, ptr] = await Promise.all([
    applyRules(planning),
    mayHold ? applyToRemoved(planning) : [],
    readPtrs(resolver, hosts),
  ]);
  // Without the state, every record would look as if it had been pasted early.
  const outcomes = [...(state ? await judgePastes(ofSettings, state.hosts ?? [], planning) : ofSettings), ...ofRemoved];
  const reconciled = await reconcileDesired(outcomes, planning);
  // A rule that failed desires nothing, which must not be taken for wanting its records gone.
  const failed = [...outcomes, ...reconciled].some(({ findings }) => findings?.some(({ level }) => level === "error"));
  if (!failed) {
    const records = reconciled.flatMap((set) => set.record ?? []);
    if (mayHold) outcomes.push(...(await holdNames(outcomes, records, state?.hosts ?? [], planning)));
    reconciled.push(...(await restoreRest(reconciled, outcomes, planning)));
    outcomes.push(...recallPastes(reconciled, planning));
  }

  const current = new Set(ofSettings.map(({ domain }) => domain));
  const held = heldOnServers(outcomes);
  const holdsAfter = outcomes.flatMap((outcome) => outcome.holds ?? []);
  return {
    plan: { domains: listByDomain(current, outcomes, reconciled, planning), ptr, ...(held && { held }) },
    writes: reconciled.flatMap((set) => set.write ?? []),
    ledger: {
      version: LEDGER_VERSION,
      hosts,
      keys: [...keyrings.values()].flatMap(({ keys }) => keys),
      claims: reconciled.flatMap((set) => set.claims),
      ...(holdsAfter.length > 0 && { holds: holdsAfter }),
    },
  };
}
