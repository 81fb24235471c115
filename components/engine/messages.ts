// What the stack says to the person who runs Pulumi: log lines and errors, with no stack trace.
import { fileURLToPath } from "node:url";
import * as pulumi from "@pulumi/pulumi";
import { ExplainedError } from "../../config/messages.ts";
import { displayable, journal } from "./journal.ts";

const OUR_FOLDER = fileURLToPath(new URL("../..", import.meta.url));
const DEBUG_HINT = "Set MAILSTEAD_DEBUG=1 to see where.";

export function warn(message: string): void {
  journal().warn([message]);
}

/** A note, for the end of a run that succeeds. */
export function inform(message: string): void {
  journal().notes.push(message);
}

/** Something for the owner to do that cannot wait, even if the run goes on to fail. */
export function urge(message: string): void {
  journal().urge(message);
}

/** A line that the next one replaces. */
export function showProgress(message: string, about: pulumi.Resource): void {
  pulumi.log.info(displayable(message), about, undefined, true);
}

const isExplained = (failure: unknown): failure is Error =>
  failure instanceof ExplainedError || pulumi.RunError.isInstance(failure);

/** The message of something that was thrown where nothing should be. */
export function describeUnexpected(failure: unknown): string {
  if (process.env.MAILSTEAD_DEBUG === "1" && failure instanceof Error) return failure.stack ?? String(failure);
  return `${failure}\n${DEBUG_HINT}`;
}

/**
 * An error that Pulumi prints as its message alone. It has no stack because the SDK formats that even when it hides
 * it, and Node's formatter loops until it runs out of memory on a frame such as `node_modules/@pulumi/output.ts`.
 */
export function runError(failure: unknown): pulumi.RunError {
  const message = isExplained(failure)
    ? failure.message
    : `mailstead stopped on an unexpected error: ${describeUnexpected(failure)}`;
  // The SDK puts this in front of an error that reaches a resource's input.
  const plain = message.replace(/^(error serializing property "\w+": )+/, "");
  return Object.assign(new pulumi.RunError(displayable(plain)), { stack: undefined });
}

export function stop(failure: unknown): never {
  journal().releaseWarnings();
  throw runError(failure);
}

function isOurs(failure: Error): boolean {
  const frames = failure.stack?.split("\n") ?? [];
  const inOurCode = (frame: string): boolean =>
    frame.includes(OUR_FOLDER) && !frame.includes(`${OUR_FOLDER}node_modules`);
  return isExplained(failure) || frames.some(inOurCode);
}

/** The SDK knows an error that it has shown by its identity, so this changes the error in place. */
function shorten(failure: unknown): void {
  if (!(failure instanceof Error)) return;
  if (isOurs(failure)) {
    const short = runError(failure);
    Reflect.set(failure, "message", short.message);
    for (const [key, value] of Object.entries({ ...short, stack: undefined })) Reflect.set(failure, key, value);
  } else {
    // The program's own error keeps its trace, with the path corrected that Node would loop on.
    Reflect.set(failure, "stack", failure.stack?.replace(/(node_modules\/@pulumi\/)(?=\w+\.ts:)/g, "$1pulumi/"));
  }
}

/** An error inside `apply`, or in a promised input, reaches the SDK through no code of ours that could catch it. */
export function shortenUncaughtErrors(): void {
  // Only Pulumi's own runner sets this. In any other process, a listener would keep such an error from ending it.
  if (!process.env.PULUMI_NODEJS_MONITOR) return;
  process.prependListener("uncaughtException", shorten);
  process.prependListener("unhandledRejection", shorten);
}
