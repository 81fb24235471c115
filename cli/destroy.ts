import type { Command } from "commander";
import { ExplainedError } from "../config/messages.ts";
import { textChecklist } from "../dns/checklist/text.ts";
import { errorsOf } from "../dns/findings.ts";
import { waitsBeforeDestroy } from "../dns/plan/destroy.ts";
import { describeTimeLeft, describeWaiting } from "../dns/plan/waiting.ts";
import { DNS_REFRESH_TARGETS } from "../dns/providers/registry.ts";
import { runPulumi } from "./pulumi.ts";
import { loadLeftToDo, loadStack, planStack } from "./stack.ts";
import { loadResources, othersIn } from "./state.ts";
import { confirm, type StackOptions, stackCommand } from "./usage.ts";

function question(others: readonly string[]): string {
  const rest =
    others.length === 0
      ? "Servers and their data stay."
      : `That ALSO DELETES the program's other resources:\n  ${others.join("\n  ")}\nTo keep them, use --keep-stack.`;
  return `This undoes every DNS change that the stack has on record, then destroys the stack with its DKIM keys. ${rest} Go ahead?`;
}

const KEEPING =
  "This undoes every DNS change that the stack has on record, and deletes the DKIM keys. It runs `pulumi up`, which also applies any other change. Go ahead?";

const unknownRisk = (reason: string): string =>
  `Whether mail would stop could not be checked: ${reason.split("\n")[0]}`;

/** What to do and how long to wait, so that no mail is lost. Nothing if the stack can go at once. */
async function warningFor(name?: string): Promise<string | undefined> {
  const stack = await loadStack({ stack: name });
  // Nothing is deployed, or an earlier run has handed everything back.
  if (!stack.state?.hosts.length) return undefined;

  const plan = await planStack(stack);
  const now = new Date();
  const steps = waitsBeforeDestroy(stack.state, plan, now).map(
    (waiting) => `  ${waiting.domain}: ${describeWaiting(waiting)}${describeTimeLeft(waiting, now)}`,
  );
  if (steps.length > 0)
    return ["WARNING: destroying the stack now can stop incoming mail. First:", ...steps].join("\n");
  const [failure] = errorsOf(plan);
  return failure && unknownRisk(failure.message);
}

interface Options extends StackOptions {
  yes?: boolean;
  keepStack?: boolean;
}

export function addDestroy(program: Command): void {
  stackCommand(
    program,
    "destroy",
    "Take our addresses out of SPF and undo our other DNS changes, then destroy the stack.",
  )
    .option("-y, --yes", "do not ask, even if it is too soon for the mail")
    .option("--keep-stack", "only undo mailstead's part, in a program that has other resources")
    .action(async ({ stack, yes, keepStack }: Options) => {
      // A state that cannot be read stops the first step too.
      const others = yes ? [] : await loadResources(stack).then(othersIn, () => []);
      // Broken settings or DNS must not keep the owner from leaving.
      const warning = await warningFor(stack).catch((failure: Error) => unknownRisk(failure.message));
      if (warning) console.error(warning);
      await confirm(keepStack ? KEEPING : question(others), yes);
      // Pulumi can delete a record set or leave it, but not edit it on the way out. That takes an `up`.
      const flags = ["--yes", "--skip-preview", "--suppress-outputs"];
      // Refreshing anything but DNS would need the servers, which may be gone.
      const isFresh = await runPulumi(["refresh", ...DNS_REFRESH_TARGETS, ...flags], stack);
      if (!isFresh || !(await runPulumi(["up", ...flags], stack, { MAILSTEAD_HAND_BACK: "1" }))) {
        throw new ExplainedError("Not all records were handed back, so the stack was kept. Run this again.");
      }

      // Printed before the state that knows the old values is gone.
      const checklist = textChecklist(await loadLeftToDo(stack)).trim();
      if (checklist) console.log(checklist);
      if (keepStack) console.error("Now take Mailstead out of the program, or the next `pulumi up` deploys it again.");
      else if (!(await runPulumi(["destroy", ...flags], stack)))
        throw new ExplainedError("`pulumi destroy` failed. Run this again.");
      console.error(checklist ? "Done. What is left for you to change in DNS is listed above." : "Done.");
    });
}
