// A command plans from the settings as they are now, which the servers may not have yet. Pasting what only adds a record
// is safe at any time. Whatever redirects mail or visitors, or takes a record away, must wait for the run.
import { keyOf, type Plan, type PlannedRecord, sameValues } from "../record.ts";

function needsServers({ publisher, action, purpose, retired }: PlannedRecord): boolean {
  if (publisher !== "manual" || action === "keep") return false;
  return retired || purpose === "mx" || (purpose === "address" && action === "change");
}

const isSameRequest = (a: PlannedRecord, b: PlannedRecord): boolean =>
  a.retired ? b.retired === true : sameValues(a.wanted, b.wanted);

/** @param asked What the last run left to the owner, if it finished. */
export function markAheadOfUp(plan: Plan, asked: readonly PlannedRecord[]): Plan {
  const byKey = Map.groupBy(asked, keyOf);
  const isAhead = (record: PlannedRecord): boolean =>
    needsServers(record) && !byKey.get(keyOf(record))?.some((other) => isSameRequest(record, other));
  const domains = plan.domains.map((domain) => ({
    ...domain,
    records: domain.records.map((record) => (isAhead(record) ? { ...record, afterUp: true as const } : record)),
  }));
  return { ...plan, domains };
}
