// Every subcommand, and the exit status of each kind of failure.
import { readFileSync } from "node:fs";
import { findPackageJSON } from "node:module";
import { Command, CommanderError } from "commander";
import { ExplainedError } from "../config/messages.ts";
import { ConfigError } from "../config/problems.ts";
import { addAdopt } from "./adopt.ts";
import { addBackup } from "./backup.ts";
import { addCheck } from "./check/command.ts";
import { addChecklist } from "./checklist.ts";
import { addDestroy } from "./destroy.ts";
import { addDoctor } from "./doctor/command.ts";
import { OPERATOR_COMMANDS } from "./exim/commands.ts";
import { addTestMail } from "./exim/test-mail.ts";
import { addExport } from "./export/command.ts";
import { addGhost } from "./ghost.ts";
import { addImport } from "./import/command.ts";
import { addInit } from "./init/command.ts";
import { writeRemark, writeResult } from "./output.ts";
import { addPlan } from "./plan.ts";
import { addRender } from "./render.ts";
import { addReports } from "./reports/command.ts";
import { REVIEW_COMMANDS } from "./review/commands.ts";
import { addRotate } from "./rotate.ts";
import { UsageError } from "./usage.ts";

/** By job, in the order that --help lists them. */
const SUBCOMMANDS = {
  "Set up": [addInit, addImport, addPlan, addChecklist],
  "See that it works": [addCheck, addTestMail, addDoctor, addReports],
  "Run the mail server": OPERATOR_COMMANDS,
  "Back up, move and recover": [addBackup, addGhost, addAdopt],
  "Review and deploy from CI": REVIEW_COMMANDS,
  "Manage the stack": [addRotate, addRender, addExport, addDestroy],
};

/** The package's, which is one folder further up once this file is compiled. */
function version(): string {
  return JSON.parse(readFileSync(findPackageJSON(import.meta.url) as string, "utf8")).version;
}

/** Runs one command line, and leaves its status in `process.exitCode`. */
export async function runProgram(args: readonly string[]): Promise<void> {
  const program = new Command("mailstead")
    .description(
      "Plans, checks and runs a mailstead stack. Exit status: 0 fine, 1 failed or unsafe, 2 bad usage or config.",
    )
    .configureOutput({ writeOut: writeResult, writeErr: writeRemark })
    .version(version(), "--version", "print mailstead's version")
    .showHelpAfterError("Add --help to see the options.")
    .exitOverride();
  for (const [job, commands] of Object.entries(SUBCOMMANDS)) {
    program.commandsGroup(`${job}:`);
    for (const add of commands) add(program);
  }
  program.commandsGroup("Help:").helpCommand("help [command]", "Show a command's options.");

  try {
    await program.parseAsync(args, { from: "user" });
  } catch (failure) {
    if (failure instanceof CommanderError) process.exitCode = failure.exitCode === 0 ? 0 : 2;
    else if (failure instanceof ExplainedError) {
      console.error(failure.message);
      process.exitCode = failure instanceof ConfigError || failure instanceof UsageError ? 2 : 1;
    } else throw failure;
  }
}
