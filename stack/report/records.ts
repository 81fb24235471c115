// The records that a run changes, or asks the owner to.
import { countOf } from "../../config/messages.ts";
import { changedRecords, changesIn, markedValues } from "../../dns/plan/differences.ts";
import type { Planned } from "../../dns/plan/plan.ts";
import type { CloudDnsWrite } from "../../dns/providers/cloud-dns.ts";
import { isAutomatic } from "../../dns/providers/registry.ts";
import { keyOf, type Plan, type PlannedRecord, sameValues } from "../../dns/record.ts";
import type { StackState } from "../state.ts";
import { HOW_TO_SEE_ALL, listed, section, showsAll, someOf } from "./lines.ts";

const MOST_LINES = 40;
const SETS_IN_A_SAMPLE = 5;
const WIDEST_NAME = 40;

/** Nobody compares a public key by eye, beyond its end. */
const shortened = (value: string): string => value.replace(/\bp=([\w+/]{8})[\w+/]{40,}([\w+/]{16}={0,2})/, "p=$1…$2");

function valueLines(records: readonly PlannedRecord[]): string[] {
  const widest = records.reduce((most, { name }) => Math.max(most, name.length), 0);
  return records.flatMap((record) => {
    const place = `${record.type.padEnd(5)} ${record.name.padEnd(Math.min(widest, WIDEST_NAME))}`;
    return markedValues(record).flatMap(({ mark, value }) =>
      mark === " " ? [] : `${mark} ${place}  ${shortened(value)}`,
    );
  });
}

function listing(plan: Plan, isListed: (record: PlannedRecord) => boolean): string[] {
  const byDomain = plan.domains.map((domain) => changesIn(domain).filter(isListed)).filter(({ length }) => length > 0);
  const records = byDomain.flat();
  const lines = valueLines(records);
  if (showsAll() || lines.length <= MOST_LINES) return lines;

  const byAction = Map.groupBy(records, ({ action }) => action);
  const counts = Array.from(byAction, ([action, sets]) => `${sets.length} to ${action}`);
  // What replaces or removes a value can break something, so the sample starts with that.
  const riskiestFirst = records.toSorted((a, b) => Number(a.action === "add") - Number(b.action === "add"));
  return [
    `${countOf(records.length, "record set")} in ${countOf(byDomain.length, "domain")}: ${listed(counts)}. Among them:`,
    ...valueLines(riskiestFirst.slice(0, SETS_IN_A_SAMPLE)).slice(0, MOST_LINES / 2),
    `${HOW_TO_SEE_ALL} So does \`mailstead plan\`.`,
  ];
}

/** @param left What the last `up` left to the owner. */
function askedBy(left?: Plan): (record: PlannedRecord) => boolean {
  const asked = new Map((left ? changedRecords(left) : []).map((record) => [keyOf(record), record.values]));
  return (record) => {
    const values = asked.get(keyOf(record));
    return !isAutomatic(record) && values !== undefined && sameValues(values, record.values);
  };
}

export const hasUnpasted = (plan: Plan, left?: Plan): boolean => changedRecords(plan).some(askedBy(left));

/** A record that the last `up` asked for already is no change. */
export function recordLines(plan: Plan, left?: Plan): string[] {
  const wasAsked = askedBy(left);
  const isNewToOwner = (record: PlannedRecord): boolean => !isAutomatic(record) && !wasAsked(record);
  return [
    ...section("DNS records that up writes", listing(plan, isAutomatic)),
    ...section("DNS records for you to paste afterwards", listing(plan, isNewToOwner)),
  ];
}

/** Explains the steps that Pulumi marks with "[retain]", if this run has any. */
export function retainNote({ writes }: Pick<Planned, "writes">, state: StackState): string | undefined {
  const writeOf = new Map(writes.map((write) => [keyOf(write), write as CloudDnsWrite]));
  const retained = state.claims.filter((claim) => {
    const stored = state.recordSets.get(`${claim.name}-${claim.type}`);
    if (!stored || claim.generation === undefined) return false;
    const write = writeOf.get(keyOf(claim));
    if (!write || write.generation !== claim.generation) return true;
    return write.replaceOnChange && !sameValues(write.rrdatas, stored.rrdatas ?? []);
  });
  if (retained.length === 0) return undefined;
  const sets = someOf([...new Set(retained.map(({ name, type }) => `${name}-${type}`))]);
  return [
    `Where Pulumi says "[retain]" of ${sets}, as in "delete original[retain]", nothing is deleted.`,
    "A set that may hold your own values is overwritten in place, and Pulumi only forgets its old copy.",
  ].join("\n");
}
