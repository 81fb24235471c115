// The one record plan that Cloud DNS, the checklist and the checker all work from.
import { createHash } from "node:crypto";
import { sendsMail } from "../config/names.ts";
import { ExplainedError } from "../config/problems.ts";
import type { DomainSettings } from "../config/schema/domain.ts";
import type { Settings } from "../config/schema/settings.ts";
import { handBackByChecklist, handBackInCloud } from "./hand-back.ts";
import { type Claim, LEDGER_VERSION, type Ledger } from "./ledger.ts";
import { readPtrs } from "./ptr.ts";
import type { Publication } from "./publication.ts";
import { type DomainPlan, error, type Finding, type HostAddresses, keyOf, type Plan } from "./record.ts";
import { DNS_FAILURE_FIX, DnsFailure, type Resolver } from "./resolver.ts";
import { mailHostRule, pointAt } from "./rules/addresses.ts";
import { dkimRule } from "./rules/dkim.ts";
import { dmarcRule } from "./rules/dmarc.ts";
import { mtaStsRule } from "./rules/mta-sts.ts";
import { mxRule } from "./rules/mx.ts";
import { parkedRule } from "./rules/parked.ts";
import { combine, type Outcome, type Planning, type Rule } from "./rules/rule.ts";
import { siteRule } from "./rules/site.ts";
import { heloSpf, spfRule } from "./rules/spf.ts";
import { surroundingsRule } from "./rules/surroundings.ts";
import { tlsRptRule } from "./rules/tls-rpt.ts";
import { type Settlement, settle } from "./settle.ts";
import { type CloudZone, DnsView } from "./view.ts";

export interface Observed {
  resolver: Resolver;
  hosts: HostAddresses[];
  /** Missing if Cloud DNS was not read. Its domains are then planned from public DNS. */
  cloudZones?: CloudZone[];
  /** What earlier runs left. Missing if the stack's state was not read. */
  memory?: { claims: Claim[]; dkimRecords: ReadonlyMap<string, string> };
}

export interface Planned {
  plan: Plan;
  publications: Publication[];
  ledger: Ledger;
}

/** Each part of the plan is listed under one domain. */
type Under<T> = T & { domain: string };

function rulesFor(domain: DomainSettings): Rule[] {
  if (domain.parked) return [surroundingsRule, parkedRule, dmarcRule, siteRule];
  if (!sendsMail(domain)) return "site" in domain && domain.site ? [surroundingsRule, siteRule] : [];
  return [surroundingsRule, mailHostRule, mxRule, spfRule, dkimRule, dmarcRule, mtaStsRule, tlsRptRule, siteRule];
}

/** What cannot be read becomes an error in the plan, and nothing is planned in its place. */
function unreadable(failure: unknown): { findings: Finding[] } {
  if (!(failure instanceof ExplainedError)) throw failure;
  const fix = failure instanceof DnsFailure ? DNS_FAILURE_FIX : "Give it plain values, or choose another name.";
  return { findings: [error(failure.message, fix)] };
}

async function applyRules(planning: Planning): Promise<Under<Outcome>[]> {
  const { settings, hosts, view } = planning;
  const under = async (domain: string, outcomes: Promise<Outcome>[]): Promise<Under<Outcome>> => ({
    domain,
    ...combine(await Promise.all(outcomes.map((outcome) => outcome.catch(unreadable)))),
  });

  const ofHosts = hosts.map((host) => {
    const domain = view.domainOf(host.hostname);
    // A host named after a sending domain has that domain's SPF record already.
    const helo = domain?.name === host.hostname && sendsMail(domain) ? [] : [heloSpf(host, planning)];
    const listedUnder = domain ?? settings.domains.find(sendsMail);
    return under(listedUnder?.name ?? host.hostname, [pointAt(host.hostname, host, planning), ...helo]);
  });
  const ofDomains = settings.domains.map((domain) =>
    under(
      domain.name,
      rulesFor(domain).map((rule) => rule(domain, planning)),
    ),
  );
  return Promise.all([...ofHosts, ...ofDomains]);
}

async function settlementUnder(domain: string, pending: Promise<Settlement>): Promise<Under<Settlement>> {
  return { domain, ...(await pending.catch((failure) => ({ claims: [], ...unreadable(failure) }))) };
}

function settleWants(outcomes: Under<Outcome>[], { settings, view }: Planning): Promise<Under<Settlement>[]> {
  const takeOver = new Set(settings.domains.flatMap((domain) => domain.takeOver));
  const wants = outcomes.flatMap(({ domain, wants = [] }) => wants.map((want) => ({ ...want, domain })));
  const distinct = [...Map.groupBy(wants, keyOf).values()].flatMap((same) => same.slice(0, 1));
  return Promise.all(distinct.map((want) => settlementUnder(want.domain, settle(want, want.domain, view, takeOver))));
}

function handBackRest(
  settled: Settlement[],
  { settings, view }: Planning,
  observed: Observed,
): Promise<Under<Settlement>[]> {
  const wanted = new Map(settled.flatMap(({ record }) => (record ? [[keyOf(record), record] as const] : [])));
  const settingsDigest = createHash("sha256").update(JSON.stringify(settings.domains)).digest("hex").slice(0, 16);

  const pending = [...Map.groupBy(observed.memory?.claims ?? [], keyOf)].flatMap(([key, claims]) => {
    const record = wanted.get(key);
    const inCloud = observed.cloudZones && claims.find((claim) => claim.managedZone);
    const { domain } = claims[0] as Claim;
    if (!inCloud) return record ? [] : [settlementUnder(domain, handBackByChecklist(claims, view))];

    const zone = view.cloudZones.find(({ name }) => name === inCloud.managedZone);
    if (!zone || record?.publisher === "cloud-dns") return [];
    return [settlementUnder(domain, handBackInCloud(inCloud, zone, view, { settingsDigest, isMoved: !!record }))];
  });
  return Promise.all(pending);
}

function listByDomain(
  outcomes: Under<Outcome>[],
  settled: Under<Settlement>[],
  { settings, view }: Planning,
): DomainPlan[] {
  const configured = new Set(settings.domains.map((domain) => domain.name));
  const outcomesOf = Map.groupBy(outcomes, (outcome) => outcome.domain);
  const settledOf = Map.groupBy(settled, (settlement) => settlement.domain);

  return [...new Set([...configured, ...settledOf.keys(), ...outcomesOf.keys()])].flatMap((name) => {
    const settlements = settledOf.get(name) ?? [];
    const { findings = [], mtaStsPolicy = null } = combine([...(outcomesOf.get(name) ?? []), ...settlements]);
    const listed = settlements.flatMap((settlement) => settlement.record ?? []);
    // One CNAME can stand in for several record sets.
    const records = [...new Map(listed.map((record) => [keyOf(record), record])).values()];
    const zone = view.cloudZones.find((candidate) => candidate.domains.includes(name) && candidate.delegatedTo);
    const removed = !outcomesOf.has(name);
    if (removed && records.length + findings.length === 0) return [];
    return {
      name,
      records,
      mtaStsPolicy,
      findings: [...new Map(findings.map((finding) => [finding.message, finding])).values()],
      ...(zone && { delegation: { zone: zone.dnsName, nameServers: zone.nameServers } }),
      ...(removed && { removed }),
    };
  });
}

/** Changes nothing: the same settings and the same answers from DNS give the same plan. */
export async function planRecords(settings: Settings, observed: Observed): Promise<Planned> {
  const { resolver, hosts, cloudZones = [], memory } = observed;
  const view = new DnsView(resolver, settings.domains, cloudZones, memory?.claims ?? []);
  const planning = { settings, hosts, view, dkimRecords: memory?.dkimRecords };

  const [outcomes, ptr] = await Promise.all([applyRules(planning), readPtrs(resolver, hosts)]);
  const settled = await settleWants(outcomes, planning);
  // A rule that failed wants nothing, which must not be taken for wanting its records gone.
  const failed = [...outcomes, ...settled].some(({ findings }) => findings?.some(({ level }) => level === "error"));
  if (!failed) settled.push(...(await handBackRest(settled, planning, observed)));

  return {
    plan: { domains: listByDomain(outcomes, settled, planning), ptr },
    publications: settled.flatMap((settlement) => settlement.publication ?? []),
    ledger: { version: LEDGER_VERSION, hosts, claims: settled.flatMap((settlement) => settlement.claims) },
  };
}
