// A command plans from the settings as they are now, which the servers may not have yet. Pasting what only adds a record
// is safe at any time. Whatever redirects mail or visitors, announces another policy or takes a record away must wait
// for the run.
import type { Claim } from "../plan/ledger.ts";
import { keyOf, type Plan, type PlannedRecord, sameValues } from "../record.ts";

function needsServers({ publisher, action, purpose, retired }: PlannedRecord): boolean {
  if (publisher !== "manual" || action === "keep") return false;
  return retired || purpose === "mx" || ((purpose === "address" || purpose === "mta-sts") && action === "change");
}

const isSameRequest = (a: PlannedRecord, b: PlannedRecord): boolean =>
  a.retired ? b.retired === true : sameValues(a.wanted, b.wanted);

/**
 * @param asked What the last run left to the owner, if it finished.
 * @param claims That run's claims. They tell of the records that were right then, and may have been damaged since.
 */
export function markAheadOfUp(plan: Plan, asked: readonly PlannedRecord[], claims: readonly Claim[] = []): Plan {
  const [requestsOf, claimsOf] = [Map.groupBy(asked, keyOf), Map.groupBy(claims, keyOf)];
  const isAskedFor = (record: PlannedRecord): boolean => {
    const requests = requestsOf.get(keyOf(record));
    if (requests) return requests.some((other) => isSameRequest(record, other));
    const [claim] = claimsOf.get(keyOf(record)) ?? [];
    return !record.retired && claim !== undefined && sameValues(record.wanted, claim.written);
  };
  const isAhead = (record: PlannedRecord): boolean => needsServers(record) && !isAskedFor(record);
  const domains = plan.domains.map((domain) => ({
    ...domain,
    records: domain.records.map((record) => (isAhead(record) ? { ...record, afterUp: true as const } : record)),
  }));
  return { ...plan, domains };
}
