// DNS as `check` and `doctor` see it: the plan against the name servers, and the steps that `up` says are waiting.
import { type Check, doubtful } from "../../dns/check/verdict.ts";
import { describeWaiting, timeLeft } from "../../dns/plan/waiting.ts";
import type { Plan } from "../../dns/record.ts";
import { findAuthorities } from "../../dns/resolver/authoritative.ts";
import type { Resolver } from "../../dns/resolver/resolver.ts";
import { planStack, type Stack } from "../stack.ts";

function waitingChecks({ domains }: Plan, now: Date): Check[] {
  return domains.flatMap(({ name, waiting = [] }) =>
    waiting.map((step) => ({
      group: name,
      subject: "Next step",
      ...doubtful(
        describeWaiting(step),
        `Run \`pulumi up\` ${step.until ? `in about ${timeLeft(step.until, now)}` : "after that"}.`,
      ),
    })),
  );
}

export interface DnsFindings {
  plan: Plan;
  resolver: Resolver;
  checks: Check[];
}

export async function examineDns(stack: Stack): Promise<DnsFindings> {
  // Loading mailauth takes longer than all the rest of the command line.
  const { checkPlan } = await import("../../dns/check/check.ts");
  const authorities = findAuthorities(stack.settings.resolvers);
  const { resolver } = authorities;
  const plan = await planStack(stack, resolver);
  const checks = await checkPlan(plan, authorities, stack.state !== undefined);
  return { plan, resolver, checks: [...checks, ...waitingChecks(plan, new Date())] };
}
