import { type Command, Option } from "commander";
import { bindChecklist } from "../dns/checklist/bind.ts";
import { csvChecklist, jsonChecklist } from "../dns/checklist/data.ts";
import { REGISTRARS, type Registrar } from "../dns/checklist/entries.ts";
import { htmlChecklist } from "../dns/checklist/html.ts";
import { markdownChecklist } from "../dns/checklist/markdown.ts";
import { textChecklist } from "../dns/checklist/text.ts";
import { describeErrors, errorsOf } from "../dns/findings.ts";
import type { Plan } from "../dns/record.ts";
import { loadStack, planStack } from "./stack.ts";
import { configOption, jsonOption, type StackOptions, stackCommand } from "./usage.ts";

const FORMATS = {
  text: textChecklist,
  markdown: markdownChecklist,
  bind: bindChecklist,
  json: jsonChecklist,
  csv: csvChecklist,
  html: htmlChecklist,
} satisfies Record<string, (plan: Plan, registrar: Registrar) => string>;

interface Options extends StackOptions {
  format: keyof typeof FORMATS;
  for: keyof typeof REGISTRARS;
}

export function addChecklist(program: Command): void {
  stackCommand(program, "checklist", "Print the records to enter at a registrar, and which are right already.")
    .addOption(configOption())
    .addOption(
      new Option("--format <format>", "html is one page with copy buttons")
        .choices(Object.keys(FORMATS))
        .default("text"),
    )
    .addOption(
      new Option("--for <registrar>", "spell values as its form wants them")
        .choices(Object.keys(REGISTRARS))
        .default("generic"),
    )
    .addOption(jsonOption().implies({ format: "json" }))
    .action(async (options: Options) => {
      const plan = await planStack(await loadStack(options));
      console.log(FORMATS[options.format](plan, REGISTRARS[options.for]));
      const errors = errorsOf(plan);
      if (errors.length === 0) return;
      console.error(describeErrors(errors));
      process.exitCode = 1;
    });
}
