// The checklist for programs and spreadsheets.
import { stringify } from "csv-stringify/sync";
import { harmlessJson } from "../../config/printable.ts";
import type { Plan } from "../record.ts";
import { entriesOf, type Registrar } from "./entries.ts";

export function jsonChecklist(plan: Plan, registrar: Registrar): string {
  const domains = plan.domains.map((domain) => ({
    name: domain.name,
    records: entriesOf(domain, registrar),
    findings: domain.findings,
    delegation: domain.delegation,
  }));
  return harmlessJson({ domains, ptr: plan.ptr }, 2);
}

/** A spreadsheet runs a cell that starts like a formula. A lone "@", the zone itself, is not one. */
const asText = (cell: string): string => (/^\s*[=+\-@]./.test(cell) ? `'${cell}` : cell);

export function csvChecklist(plan: Plan, registrar: Registrar): string {
  const records = plan.domains
    .flatMap((domain) => entriesOf(domain, registrar))
    .map((entry) => ({ ...entry, old: entry.old.join("\n"), advice: entry.advice.join(" ") }));
  const ptrs = plan.ptr.map(({ address, hostname, current }) => ({
    status:
      current === null ? "unknown" : current.includes(hostname) ? "right" : current.length > 0 ? "replace" : "add",
    type: "PTR",
    host: address,
    value: hostname,
    old: current?.filter((name) => name !== hostname).join("\n"),
    publisher: "server provider",
  }));
  const columns = ["domain", "zone", "status", "type", "host", "ttl", "value", "old", "publisher", "advice"];
  return stringify([...records, ...ptrs], { header: true, columns, cast: { string: asText } }).trimEnd();
}
