// `npm run bench`: measures mailstead against its baselines in the lab. docs/performance.md gives the method.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { Argument, Command, InvalidArgumentError } from "commander";
import { ensureRoot } from "../lab/machine.ts";
import { preparePulumi } from "../lab/pulumi/prepare.ts";
import type { BenchOptions, Figure } from "./figures.ts";
import { benchPulumi, PULUMI_GROUPS } from "./pulumi/index.ts";
import { asTable, hardware, resultOf } from "./report.ts";

const GROUPS = [...PULUMI_GROUPS, "mail"];

function parseRounds(value: string): number {
  if (!/^[1-9]\d*$/.test(value)) throw new InvalidArgumentError("Give a whole number, 1 or more.");
  return Number(value);
}

/** What every lab on this machine gets as its `parts`. */
async function partsOfPulumi({ progress }: BenchOptions) {
  const labDir = fs.mkdtempSync(path.join(os.tmpdir(), "mailstead-bench-"));
  try {
    return (await preparePulumi({ labDir, progress })).parts;
  } finally {
    fs.rmSync(labDir, { recursive: true });
  }
}

async function bench(named: string[], { rounds, json }: { rounds: number; json?: true }): Promise<void> {
  await ensureRoot();
  const groups = named.length > 0 ? named : GROUPS;
  const options = { rounds, progress: console.error };
  const parts = await partsOfPulumi(options);
  const figures: Figure[] = [];
  try {
    const ofPulumi = PULUMI_GROUPS.filter((group) => groups.includes(group));
    for await (const figure of benchPulumi(ofPulumi, options)) figures.push(figure);
    if (groups.includes("mail")) figures.push(...(await (await import("./mail/index.ts")).benchMail(options)));
  } finally {
    // A group that fails does not cost the figures of those before it.
    const report = { hardware: hardware(), rounds, figures: figures.map((figure) => resultOf(figure, parts)) };
    if (figures.length > 0) console.log(json ? JSON.stringify(report, null, 2) : asTable(report));
  }
}

const program = new Command("npm run bench --")
  .description("Measure mailstead against its baselines, in the lab. A missed target is reported, and is no failure.")
  .addArgument(new Argument("[groups...]", "what to measure, by default all; a number counts domains").choices(GROUPS))
  .option("--rounds <count>", "how often to run each contender", parseRounds, 5)
  .option("--json", "print the figures as JSON, with every run")
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .action(bench);

try {
  await program.parseAsync();
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
