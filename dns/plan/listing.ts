// Arranges what the rules and the providers have worked out as the plan that others read.
import type { Reconciled } from "../providers/provider.ts";
import { type DomainPlan, type Finding, type Held, keyOf, note, type Waiting } from "../record.ts";
import { combine, type Outcome, type Planning, type Under } from "../rules/rule.ts";
import { describeWaiting } from "./waiting.ts";

const distinctBy = <T>(items: T[], key: (item: T) => string): T[] => [
  ...new Map(items.map((item) => [key(item), item])).values(),
];

export function waitingNote(domain: string, waiting: Waiting): Finding {
  const advice = "Run `pulumi up` after that. A wait counts from the first `up` that sees the change.";
  return note(`${domain}: ${describeWaiting(waiting)}`, advice);
}

/** @param current The domains that the settings give a part of the plan. All others are `removed`. */
export function listByDomain(
  current: ReadonlySet<string>,
  outcomes: Under<Outcome>[],
  reconciled: Under<Reconciled>[],
  { settings, dns }: Planning,
): DomainPlan[] {
  const configured = settings.domains.map((domain) => domain.name);
  const outcomesOf = Map.groupBy(outcomes, (outcome) => outcome.domain);
  const setsOf = Map.groupBy(reconciled, (set) => set.domain);

  return [...new Set([...configured, ...setsOf.keys(), ...outcomesOf.keys()])].flatMap((name) => {
    const sets = setsOf.get(name) ?? [];
    const outcome = combine([...(outcomesOf.get(name) ?? []), ...sets]);
    const waiting = distinctBy(outcome.waiting ?? [], (step) => `${step.for} ${step.then}`);
    const findings = [...(outcome.findings ?? []), ...waiting.map((step) => waitingNote(name, step))];
    // One CNAME can stand in for several record sets.
    const records = distinctBy(
      sets.flatMap((set) => set.record ?? []),
      keyOf,
    );
    const zone = dns.zones.find((candidate) => candidate.domains.includes(name) && candidate.delegatedTo);
    const removed = !current.has(name);
    if (removed && records.length + findings.length === 0) return [];
    return {
      name,
      records,
      mtaStsPolicy: outcome.mtaStsPolicy ?? null,
      findings: distinctBy(findings, (finding) => finding.message),
      ...(waiting.length > 0 && { waiting }),
      ...(zone && { delegation: { zone: zone.dnsName, nameServers: zone.nameServers } }),
      ...(removed && { removed }),
    };
  });
}

export function heldOnServers(outcomes: Outcome[]): Held | undefined {
  const { mailDomains = [], names = [], sites = [] } = combine(outcomes);
  return mailDomains.length + names.length + sites.length > 0 ? { mailDomains, names, sites } : undefined;
}
