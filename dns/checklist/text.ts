import type { DomainPlan, Plan } from "../record.ts";
import { type Entry, PTR_HEADING, ptrStatus, REGISTRARS, type Registrar, remarksOn, sectionsOf } from "./entries.ts";

const underlined = (title: string): string[] => [title, "=".repeat(title.length)];

function toDo({ type, host, ttl, value, old, advice }: Entry): string[] {
  const field = (label: string, text: string): string => `    ${`${label}:`.padEnd(7)}${text}`.trimEnd();
  return [
    "",
    field("Type", `${type} (TTL ${ttl})`),
    field("Host", host),
    ...old.map((text) => field("Old", text)),
    field(old.length > 0 ? "New" : "Value", value),
    ...advice.map((line) => `    ${line}`),
  ];
}

function done(entries: readonly Entry[]): string[] {
  const width = Math.max(...entries.map((entry) => entry.host.length));
  return entries.flatMap(({ type, host, value, advice }) => [
    `    ${type.padEnd(5)} ${host.padEnd(width)}  ${value}`,
    ...advice.map((line) => `          ${line}`),
  ]);
}

function domainLines(domain: DomainPlan, registrar: Registrar): string[] {
  const sections = sectionsOf(domain, registrar).flatMap(({ heading, entries }) => [
    "",
    `  ${heading}`,
    ...(entries[0]?.status === "right" ? done(entries) : entries.flatMap(toDo)),
  ]);
  return [...underlined(domain.name), ...remarksOn(domain).flatMap((remark) => ["", `  ${remark}`]), ...sections, ""];
}

export function textChecklist(plan: Plan, registrar: Registrar = REGISTRARS.generic): string {
  const width = Math.max(0, ...plan.ptr.map((ptr) => ptr.address.length));
  const ptrs = plan.ptr.map((ptr) => `    ${ptr.address.padEnd(width)}  ${ptr.hostname}  (${ptrStatus(ptr)})`);
  return [
    ...plan.domains.flatMap((domain) => domainLines(domain, registrar)),
    ...(ptrs.length > 0 ? [...underlined(PTR_HEADING), "", ...ptrs] : []),
  ].join("\n");
}
