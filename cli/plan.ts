import type { Command } from "commander";
import { remarksOn } from "../dns/checklist/entries.ts";
import { errorsOf } from "../dns/findings.ts";
import { markedValues } from "../dns/plan/differences.ts";
import type { DomainPlan, PlannedRecord } from "../dns/record.ts";
import { loadStack, planStack } from "./stack.ts";
import { configOption, jsonOption, printJson, type StackOptions, stackCommand } from "./usage.ts";

function recordLines(record: PlannedRecord): string[] {
  const { action, type, name } = record;
  return [
    `  ${action.padEnd(6)} ${type.padEnd(5)} ${name}`,
    ...markedValues(record).map(({ mark, value }) => `${" ".repeat(13)}${mark} ${value}`),
  ];
}

function domainLines(domain: DomainPlan): string[] {
  const policy = domain.mtaStsPolicy?.trim().split("\r\n").slice(1).join(", ");
  return [
    domain.name,
    ...domain.records.flatMap(recordLines),
    ...(policy ? [`  MTA-STS policy: ${policy}`] : []),
    ...remarksOn(domain).map((remark) => `  ${remark}`),
  ];
}

export function addPlan(program: Command): void {
  stackCommand(program, "plan", "Show the DNS records that the settings call for. Changes nothing.")
    .addOption(configOption())
    .addOption(jsonOption())
    .action(async (options: StackOptions) => {
      const plan = await planStack(await loadStack(options));
      if (options.json) printJson(plan);
      else console.log(plan.domains.map((domain) => domainLines(domain).join("\n")).join("\n\n"));
      process.exitCode = errorsOf(plan).length > 0 ? 1 : 0;
    });
}
