import { setTimeout as sleep } from "node:timers/promises";
import type { Command } from "commander";
import { wholeNumber } from "../../config/values.ts";
import { type Check, passes } from "../../dns/check/verdict.ts";
import { loadStack, type Stack } from "../stack.ts";
import { configOption, jsonOption, parsedAs, type StackOptions, stackCommand } from "../usage.ts";
import { reportVerdicts } from "../verdicts.ts";
import { certificateChecks } from "./certificates.ts";
import { examineDns } from "./dns.ts";

interface Options extends StackOptions {
  wait?: boolean;
  timeout: number;
}

const LONGEST_PAUSE_MS = 30_000;

async function checkStack(stack: Stack): Promise<Check[]> {
  const { plan, resolver, checks } = await examineDns(stack);
  return [...checks, ...(await certificateChecks(stack.settings, plan, resolver))];
}

async function checkUntilRight(stack: Stack, timeoutSeconds: number): Promise<Check[]> {
  const start = Date.now();
  for (let pause = 1000; ; pause = Math.min(pause * 1.5, LONGEST_PAUSE_MS)) {
    const checks = await checkStack(stack);
    const open = checks.filter((check) => !passes(check));
    const elapsed = Date.now() - start;
    if (open.length === 0 || elapsed >= timeoutSeconds * 1000) return checks;

    const more = open.length > 1 ? ` and ${open.length - 1} more` : "";
    const progress = `${checks.length - open.length} of ${checks.length} right`;
    console.error(`[${Math.round(elapsed / 1000)} s] ${progress}. Waiting for ${open[0]?.subject}${more}.`);
    await sleep(Math.min(pause, timeoutSeconds * 1000 - elapsed));
  }
}

export function addCheck(program: Command): void {
  stackCommand(program, "check", "Compare the plan with what the name servers say, and try each certificate.")
    .addOption(configOption())
    .option("--wait", "ask again until all is right")
    .option("--timeout <seconds>", "how long --wait goes on", parsedAs(wholeNumber(1, 604_800)), 3600)
    .addOption(jsonOption())
    .action(async (options: Options) => {
      const stack = await loadStack(options);
      reportVerdicts(await (options.wait ? checkUntilRight(stack, options.timeout) : checkStack(stack)), options.json);
    });
}
