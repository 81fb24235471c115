// The pieces that every message to a person is made of.
import { harmless, printable, withoutPulumiColours } from "./printable.ts";
import { withoutEvidentSecrets } from "./secrecy.ts";

/**
 * An error that says all there is to say: it is shown without a stack trace. It may quote anyone, so its message
 * is made safe to print here, whether the command line or Pulumi prints it.
 */
export class ExplainedError extends Error {
  constructor(message = "", options?: ErrorOptions) {
    super(withoutPulumiColours(harmless(withoutEvidentSecrets(message))), options);
  }
}

/** Like `Promise.all`, but waits for every task, so that one error can tell of all that the user must mend. */
export async function allOrExplain<Result>(tasks: readonly Promise<Result>[]): Promise<Result[]> {
  const settled = await Promise.allSettled(tasks);
  const failures = settled.flatMap((outcome) => (outcome.status === "rejected" ? [outcome.reason] : []));
  if (failures.length > 1 && failures.every((failure) => failure instanceof ExplainedError)) {
    throw new ExplainedError(failures.map(({ message }) => message).join("\n"));
  }
  return Promise.all(tasks);
}

export function countOf(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function oneOf(options: readonly string[]): string {
  return new Intl.ListFormat("en-GB", { type: "disjunction" }).format(options.map((option) => `"${option}"`));
}

export const quoted = (values: readonly string[]): string => values.map((value) => `"${printable(value)}"`).join(", ");
