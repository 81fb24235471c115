// How a plan differs from what DNS holds, for `plan`, the preview and the pull-request report.
import { printable } from "../../config/printable.ts";
import { type DomainPlan, minus, type Plan, type PlannedRecord } from "../record.ts";

export interface MarkedValue {
  /** It goes, comes, or stays. */
  mark: "-" | "+" | " ";
  /** Safe to print. */
  value: string;
}

export const changesIn = ({ records }: DomainPlan): PlannedRecord[] =>
  records.filter(({ action }) => action !== "keep");

export const changedRecords = (plan: Plan): PlannedRecord[] => plan.domains.flatMap(changesIn);

export function markedValues({ current, values }: PlannedRecord): MarkedValue[] {
  return [
    ...minus(current, values).map((value): MarkedValue => ({ mark: "-", value: printable(value) })),
    ...values.map((value): MarkedValue => ({ mark: current.includes(value) ? " " : "+", value: printable(value) })),
  ];
}
