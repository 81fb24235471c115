// The plan as it stands after `pulumi up`.
import { asServed } from "../dkim/record.ts";
import { checklist } from "../providers/checklist.ts";
import { actionFor, type DomainPlan, keyOf, type Plan, type PlannedRecord } from "../record.ts";
import { changesIn } from "./differences.ts";

/** What is known of a domain only once its resources exist. */
export interface CreatedValues {
  /** DKIM records, by the `keyOf` of their sets. */
  publicKeys?: Readonly<Record<string, string>>;
  /** Those of its zone, if the stack created it. */
  nameServers?: string[];
}

function withPublicKey(record: PlannedRecord, dkimRecord: string | undefined): PlannedRecord {
  if (!dkimRecord) return record;
  const values = [asServed(dkimRecord, record.current)];
  return { ...record, values, wanted: values, action: actionFor(record.current, values) };
}

function afterWriting(record: PlannedRecord): PlannedRecord[] {
  if (record.publisher === checklist.publisher) return [record];
  return record.retired ? [] : [{ ...record, action: "keep", current: record.values }];
}

/** Leaves only what is still for a person to do, so that the next run yields the same outputs. */
export function asDeployed(domain: DomainPlan, { publicKeys = {}, nameServers }: CreatedValues = {}): DomainPlan {
  const { delegation } = domain;
  return {
    ...domain,
    records: domain.records.map((record) => withPublicKey(record, publicKeys[keyOf(record)])).flatMap(afterWriting),
    findings: domain.findings.filter((finding) => !finding.transient),
    ...(delegation && nameServers && { delegation: { ...delegation, nameServers } }),
  };
}

/** A domain that has left the config is listed for as long as it has records to put back, or something waits. */
export const isStillListed = ({ removed, records, waiting }: DomainPlan): boolean =>
  !removed || records.length > 0 || waiting !== undefined;

/** A deployed plan without the record sets that are right, and the domains of which there is nothing to say. */
export function leftToDo(plan: Plan): Plan {
  const domains = plan.domains
    .map((domain) => ({ ...domain, records: changesIn(domain) }))
    .filter(({ records, findings, delegation }) => records.length + findings.length > 0 || delegation);
  return { domains, ptr: plan.ptr };
}
