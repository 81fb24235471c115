import type { Command } from "commander";
import { changedRecords } from "../../dns/plan/differences.ts";
import { DNS_REFRESH_TARGETS } from "../../dns/providers/registry.ts";
import { loadLeftToDo } from "../stack.ts";
import { type StackOptions, stackCommand } from "../usage.ts";
import { dnsSection } from "./dns-changes.ts";
import { type Operation, operate, operationSections } from "./operation.ts";
import { publish } from "./report.ts";

interface Options extends StackOptions {
  strict?: boolean;
  full?: boolean;
}

const UNASKED = ["--yes", "--skip-preview"];

async function refreshAndUpdate(stack?: string): Promise<Operation> {
  // `up` cannot rewrite a record that was edited by hand until it is refreshed. It inspects the servers itself.
  const refresh = await operate(["refresh", ...DNS_REFRESH_TARGETS, ...UNASKED], stack);
  return refresh.succeeded ? operate(["up", ...UNASKED], stack) : refresh;
}

async function deploy({ stack, strict, full }: Options): Promise<void> {
  const operation = await refreshAndUpdate(stack);
  const sections = operationSections(operation);
  if (!operation.succeeded) {
    publish({ title: "mailstead deploy failed", sections }, full);
    process.exitCode = 1;
    return;
  }

  const left = await loadLeftToDo(stack);
  const isWaiting = changedRecords(left).length > 0;
  const title = `mailstead deployed${isWaiting ? ", and DNS needs you" : ""}`;
  const hasLaterSteps = left.domains.some((domain) => domain.waiting);
  const waiting = isWaiting || hasLaterSteps ? [dnsSection(left, "DNS to enter by hand")] : [];
  publish({ title, sections: [...waiting, ...sections] }, full);
  process.exitCode = strict && isWaiting ? 1 : 0;
}

export function addDeploy(program: Command): void {
  stackCommand(
    program,
    "deploy",
    "Run `pulumi up` without asking, repair drift in Cloud DNS too, and report in Markdown.",
  )
    .option("--strict", "exit with 1 if a DNS record is left for you to enter")
    .option("--full", "do not cut the report to the size of a GitHub comment")
    .action(deploy);
}
