import type { Command } from "commander";
import { ExplainedError } from "../config/problems.ts";
import { askPulumi, runPulumi } from "./pulumi.ts";
import { confirm, type StackOptions, stackCommand } from "./usage.ts";

const QUESTION =
  "This puts every DNS record back as its owner had it, then destroys the stack with its DKIM keys. Servers and their data stay. Go ahead?";

export function addDestroy(program: Command): void {
  stackCommand(
    program,
    "destroy",
    "Take our addresses out of SPF and undo our other DNS changes, then destroy the stack.",
  )
    .option("-y, --yes", "do not ask")
    .action(async ({ stack, yes }: StackOptions & { yes?: boolean }) => {
      await confirm(QUESTION, yes);
      // Pulumi can delete a record set or leave it, but not edit it on the way out. That takes an `up`.
      const flags = ["--yes", "--skip-preview", "--suppress-outputs"];
      // Refreshing anything but DNS would need the servers, which may be gone.
      const isFresh = await runPulumi(["refresh", "--target", "**gcp:dns/**", ...flags], stack);
      if (!isFresh || !(await runPulumi(["up", ...flags], stack, { MAILSTEAD_HAND_BACK: "1" }))) {
        throw new ExplainedError("Not all records were handed back, so the stack was kept. Run this again.");
      }

      // Printed before the state that knows the old values is gone.
      const checklist = (await askPulumi(["stack", "output", "dnsChecklist"], stack)).trim();
      if (checklist) console.log(checklist);
      if (!(await runPulumi(["destroy", ...flags], stack)))
        throw new ExplainedError("`pulumi destroy` failed. Run this again.");
      console.error(checklist ? "Done. What is left for you to change in DNS is listed above." : "Done.");
    });
}
