// Runs the pulumi command. Pulumi's Automation API runs the same command, and is not used because of what it adds:
// - Its only ways to open a stack run `pulumi stack select` or `stack init`, so `--stack staging` would change
//   which stack the user's next `pulumi up` deploys.
// - After `up` it reads the outputs twice, once with --show-secrets, and then the history. With `pulumi version` and
//   the selection, that is five more starts of the command, and a failure in the last three fails a finished `up`.
// - It always passes --non-interactive and takes the output, so Pulumi could not ask for a passphrase.
import { execa } from "execa";
import { betweenWrites } from "../stack/checkpoint.ts";
import { lineWriter } from "./terminal.ts";
import { UsageError } from "./usage.ts";

const NO_PULUMI = "The pulumi command is not installed. Install it, or use --config FILE where that is offered.";

const stackFlag = (stack?: string): string[] => (stack ? ["--stack", stack] : []);

/** Pulumi's YAML parser quotes the value that it stumbled over, which may be a password. */
const withoutQuotedYaml = (said: string): string =>
  said.replace(/(unknown anchor) '.*'|(cannot (?:unmarshal|decode) !!\w+) `.*`/g, "$1$2");

/** What a Pulumi command prints. Each loads the stack's checkpoint, which an `up` elsewhere may be writing. */
export function askPulumi(args: readonly string[], stack?: string): Promise<string> {
  return betweenWrites(() => askOnce(args, stack));
}

async function askOnce(args: readonly string[], stack?: string): Promise<string> {
  const result = await execa("pulumi", [...args, ...stackFlag(stack), "--non-interactive"], {
    reject: false,
    maxBuffer: 2 ** 29,
  });
  if (result.code === "ENOENT") throw new UsageError(NO_PULUMI);
  if (result.failed) throw new UsageError(`\`pulumi ${args.join(" ")}\` failed:\n${withoutQuotedYaml(result.stderr)}`);
  return result.stdout;
}

/** Runs a Pulumi command where the user can watch it, and says whether it succeeded. */
export async function runPulumi(
  args: readonly string[],
  stack?: string,
  env: Record<string, string> = {},
): Promise<boolean> {
  const result = await execa("pulumi", [...args, ...stackFlag(stack)], {
    reject: false,
    env,
    stdio: ["inherit", 2, 2],
  });
  if (result.code === "ENOENT") throw new UsageError(NO_PULUMI);
  return !result.failed;
}

/**
 * Runs an operation unattended, with its engine events going to a file. --event-log is missing from Pulumi's help,
 * but is how the Automation API gets its events. --json would give them only in place of the readable progress.
 */
export async function logPulumi(
  args: readonly string[],
  stack: string | undefined,
  eventLog: string,
): Promise<{ succeeded: boolean; stderr: string }> {
  const flags = ["--non-interactive", "--suppress-outputs", "--color=never", "--event-log", eventLog];
  const pulumi = execa("pulumi", [...args, ...stackFlag(stack), ...flags], {
    reject: false,
    // The report that is made from the events does its own cutting.
    env: { PULUMI_DEBUG_COMMANDS: "true", MAILSTEAD_SHOW: "all" },
    stdin: "ignore",
    buffer: { stdout: false },
  });
  const passOn = (line: string): void => console.error(withoutQuotedYaml(line));
  for (const stream of [pulumi.stdout, pulumi.stderr]) stream.pipe(lineWriter(passOn));
  const result = await pulumi;
  return { succeeded: !result.failed, stderr: result.code === "ENOENT" ? NO_PULUMI : withoutQuotedYaml(result.stderr) };
}
