// When the plan's findings and the servers' repairs are told.
import * as pulumi from "@pulumi/pulumi";
import { withoutDummies } from "../config/late-values.ts";
import { ExplainedError } from "../config/messages.ts";
import { describeErrors, errorsOf, findingsOf } from "../dns/findings.ts";
import { waitingNote } from "../dns/plan/listing.ts";
import type { Finding, Plan } from "../dns/record.ts";
import { lastDeployed } from "../stack/report/deployed.ts";
import { repairsOn } from "../stack/report/repairs.ts";
import type { StackState } from "../stack/state.ts";
import { journal } from "./engine/journal.ts";
import { inform, warn } from "./engine/messages.ts";
import type { Host } from "./host.ts";

const sentence = ({ message, fix }: Finding): string => withoutDummies(`${message} ${fix}`);

/** Those about the change itself come before it is made, as they may explain why it fails. */
const isEarly = ({ transient }: Finding): boolean => pulumi.runtime.isDryRun() || transient === true;

const warningsOf = (plan: Plan): Finding[] => findingsOf(plan).filter(({ level }) => level === "warning");

/** Stops the run if the plan has errors. */
export function reportEarlyFindings(plan: Plan): void {
  const errors = errorsOf(plan);
  if (errors.length > 0) throw new ExplainedError(withoutDummies(describeErrors(errors)));
  journal().warn(warningsOf(plan).filter(isEarly).map(sentence));
}

/** The steps that wait are left out, as the run's last words list those. */
export function reportLateFindings(plan: Plan): void {
  const late = warningsOf(plan).filter((finding) => !isEarly(finding));
  journal().warn(late.map(sentence));

  for (const { name, findings, waiting = [] } of plan.domains) {
    const steps = waiting.map((step) => waitingNote(name, step).message);
    const notes = findings.filter(({ level, message }) => level === "note" && !steps.includes(message));
    notes.map(sentence).forEach(inform);
  }
}

export function reportRepairs(hosts: ReadonlyMap<string, Host>, state: StackState): void {
  const last = lastDeployed(state);
  for (const [hostname, host] of hosts) {
    const { warnings, notes } = repairsOn(host.declared(), last?.servers[hostname]?.releases);
    warnings.forEach(warn);
    notes.forEach(inform);
  }
}
