import { PENDING_DKIM } from "../dkim/record.ts";
import { minus, type Plan, type PlannedRecord } from "../record.ts";
import { toRrdata } from "../rrdata.ts";
import { PTR_HEADING, ptrStatus, remarksOn } from "./entries.ts";

function lines({ name, type, ttl, values, current, afterUp }: PlannedRecord): string[] {
  const line = (value: string): string => `${name}. ${ttl} IN ${type} ${toRrdata(type, value)}`;
  if (afterUp) {
    return [
      ...current.map(line),
      ...minus(current, values).map((value) => `; not yet: remove: ${line(value)}`),
      ...minus(values, current).map((value) => `; not yet: ${line(value)}`),
    ];
  }
  return [
    ...minus(current, values).map((value) => `; remove: ${line(value)}`),
    ...values.map((value) => (value === PENDING_DKIM ? `; not yet: ${line(value)}` : line(value))),
  ];
}

/** Whole record sets, others' values included, as an import may replace a set. */
export function bindChecklist(plan: Plan): string {
  const remarks = plan.domains.flatMap(remarksOn).map((remark) => `; ${remark}`);
  const records = plan.domains.flatMap((domain) => domain.records);
  const zones = [...Map.groupBy(records, (record) => record.zone)];
  return [
    ...remarks,
    ...zones.flatMap(([zone, sets]) => [`; Zone ${zone}`, ...sets.flatMap(lines), ""]),
    `; ${PTR_HEADING}`,
    ...plan.ptr.map((ptr) => `; ${ptr.address} ${ptr.hostname} (${ptrStatus(ptr)})`),
  ].join("\n");
}
