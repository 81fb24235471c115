// The part of a plan that differs from what DNS holds.
import { countOf } from "../../config/messages.ts";
import { printable } from "../../config/printable.ts";
import { remarksOn } from "../../dns/checklist/entries.ts";
import { changedRecords, changesIn, markedValues } from "../../dns/plan/differences.ts";
import { PUBLISHER_TITLES } from "../../dns/providers/registry.ts";
import type { DomainPlan, Plan, PlannedRecord } from "../../dns/record.ts";
import type { ReportSection } from "./report.ts";

function recordLines(record: PlannedRecord): string[] {
  const { action, type, name, publisher } = record;
  return [
    `  ${action} ${type} ${name} (${publisher === "manual" ? "by hand" : PUBLISHER_TITLES[publisher]})`,
    ...markedValues(record).map(({ mark, value }) => `${mark}     ${value}`),
  ];
}

function domainLines(domain: DomainPlan): string[] {
  const changes = changesIn(domain);
  if (changes.length + domain.findings.length === 0 && !domain.delegation) return [];
  const remarks = remarksOn(domain).map((remark) => `! ${remark}`);
  return [`@@ ${domain.name} @@`, ...remarks, ...changes.flatMap(recordLines)].map(printable);
}

export function dnsSection(plan: Plan, heading: string): ReportSection {
  const changes = changedRecords(plan);
  const byHand = changes.some(({ publisher }) => publisher === "manual");
  return {
    title: `${heading}: ${changes.length > 0 ? countOf(changes.length, "record set") : "no changes"}`,
    remark: byHand ? "Those marked “by hand” are entered from `mailstead checklist`, after the deploy." : undefined,
    lines: plan.domains.flatMap(domainLines),
  };
}
