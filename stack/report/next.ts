// What is left for the owner once a run is over.
import { countOf } from "../../config/messages.ts";
import { entriesOf, REGISTRARS } from "../../dns/checklist/entries.ts";
import { describeTimeLeft, describeWaiting } from "../../dns/plan/waiting.ts";
import { isAutomatic } from "../../dns/providers/registry.ts";
import type { DomainPlan, Plan } from "../../dns/record.ts";
import { bulleted, firstOf, listed, section, someOf } from "./lines.ts";

/** As the checklist counts them. */
const recordsToPaste = (domain: DomainPlan): number =>
  entriesOf(domain, REGISTRARS.generic).filter((entry) => entry.status !== "right" && !isAutomatic(entry)).length;

function pasteStep({ domains }: Plan): string[] {
  const waiting = domains.map((domain) => ({ ...domain, count: recordsToPaste(domain) })).filter(({ count }) => count);
  if (waiting.length === 0) return [];
  const records = countOf(
    waiting.reduce((sum, { count }) => sum + count, 0),
    "record",
  );
  return [`Paste ${records} at the DNS host of ${someOf(waiting.map(({ name }) => name))}: \`mailstead checklist\``];
}

function delegationSteps({ domains }: Plan): string[] {
  const steps = domains.flatMap(({ delegation }) =>
    delegation
      ? `Copy your other records into the new zone of ${delegation.zone}. Then set its name servers at the registrar: ${delegation.nameServers.join(", ")}`
      : [],
  );
  return [...new Set(steps)];
}

function ptrSteps({ ptr }: Plan): string[] {
  const wrong = ptr.filter(({ current, hostname }) => !current?.includes(hostname));
  return Array.from(
    Map.groupBy(wrong, ({ hostname }) => hostname),
    ([hostname, records]) => {
      const addresses = listed(records.map(({ address }) => address));
      return records.every(({ current }) => current === null)
        ? `Check that the PTR of ${addresses} is ${hostname}. It could not be read.`
        : `Set the PTR of ${addresses} to ${hostname}, at the server's provider.`;
    },
  );
}

function waitingSteps({ domains }: Plan, now: Date): string[] {
  return domains.flatMap(({ name, waiting = [] }) =>
    waiting.map((step) => `${name}: ${describeWaiting(step)}${describeTimeLeft(step, now)}`),
  );
}

/** For the end of an `up`. Nothing if nothing is left. */
export function nextLines(plan: Plan, now: Date, withShutPorts: readonly string[] = []): string[] {
  const opening = withShutPorts.map((hostname) => `Open the ports of ${hostname}, as the warning above says.`);
  return [
    ...section("Next", bulleted([...opening, ...pasteStep(plan), ...ptrSteps(plan), ...delegationSteps(plan)])),
    ...section(
      "Waiting. Run `pulumi up` after each step: a wait counts from the first `up` that sees the change",
      bulleted(waitingSteps(plan, now)),
    ),
  ];
}

/** For a preview: the parts of a change that this run does not make yet. */
export function laterLines({ domains }: Plan): string[] {
  const steps = domains.flatMap(({ name, waiting = [] }) => waiting.map((step) => `${name}: ${step.then}.`));
  return section("Not yet. The end of up says what these wait for", firstOf([...new Set(steps)]));
}
