// DNS as `mailstead doctor` sees it: what `mailstead check` finds, and the steps that `up` says are waiting.
import { type Check, doubtful } from "../../dns/check/verdict.ts";
import { describeTimeLeft, describeWaiting } from "../../dns/plan/waiting.ts";
import type { Plan } from "../../dns/record.ts";
import { findAuthorities } from "../../dns/resolver/authoritative.ts";
import { planStack, type Stack } from "../stack.ts";

function waitingChecks({ domains }: Plan, now: Date): Check[] {
  return domains.flatMap(({ name, waiting = [] }) =>
    waiting.map((step) => ({
      group: name,
      subject: "Waiting",
      ...doubtful(describeWaiting(step), `Run \`pulumi up\` after that.${describeTimeLeft(step, now)}`),
    })),
  );
}

export async function dnsChecks(stack: Stack): Promise<Check[]> {
  // Loading mailauth takes longer than all the rest of the command line.
  const { checkPlan } = await import("../../dns/check/check.ts");
  const authorities = findAuthorities(stack.settings.resolvers);
  const plan = await planStack(stack, authorities.resolver);
  return [...(await checkPlan(plan, authorities)), ...waitingChecks(plan, new Date())];
}
