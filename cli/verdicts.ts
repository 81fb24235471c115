import { countOf } from "../config/messages.ts";
import { type Check, passes } from "../dns/check/verdict.ts";
import { printMarked } from "./output.ts";
import { printJson } from "./usage.ts";

const MARKS = {
  ok: ["green", "ok"],
  warning: ["yellow", "warning"],
  failed: ["red", "FAILED"],
  unknown: ["red", "UNKNOWN"],
  advisory: ["yellow", "unknown"],
} as const;

function printCheck({ verdict, advisory, subject, message, fix }: Check): void {
  const [colour, mark] = MARKS[advisory ? "advisory" : verdict];
  printMarked(colour, `  ${mark.padEnd(8)}`, ` ${subject}: ${message}`);
  if (fix) console.log(`${" ".repeat(11)}Fix: ${fix}`);
}

function summary(checks: readonly Check[]): string {
  const count = (wanted: Check["verdict"]): number => checks.filter(({ verdict }) => verdict === wanted).length;
  const all = countOf(checks.length, "check");
  const isUndecided = count("failed") === 0 && !checks.every(passes);
  const sentences = [
    count("failed") > 0 && `${count("failed")} of ${all} failed.`,
    isUndecided && `${count("unknown")} of ${all} could not be made.`,
    checks.every(passes) && `${all}, none failed.`,
    count("unknown") > 0 && !isUndecided && `${count("unknown")} could not be made.`,
    count("warning") > 0 && `${countOf(count("warning"), "warning")}.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

/** Prints the verdicts, and sets the exit status by them. */
export function reportVerdicts(checks: readonly Check[], json?: boolean): void {
  const failures = checks.filter((check) => !passes(check)).length;
  process.exitCode = failures > 0 ? 1 : 0;
  if (json) {
    printJson({ ok: failures === 0, checks });
    return;
  }
  for (const [group, members] of Map.groupBy(checks, (check) => check.group)) {
    console.log(group);
    members.forEach(printCheck);
    console.log();
  }
  console.log(summary(checks));
}
