// The shapes that a run's report is made of, and how a long one is cut.
import { countOf } from "../../config/messages.ts";

/** Whether the owner has asked for a report with nothing summed up. */
export const showsAll = (): boolean => process.env.MAILSTEAD_SHOW === "all";

export const HOW_TO_SEE_ALL = "`MAILSTEAD_SHOW=all pulumi preview` shows all.";

const MOST_ITEMS = 15;
const MOST_NAMES = 3;

export const indented = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`);

/** Nothing if there are no lines. */
export const section = (heading: string, lines: readonly string[]): string[] =>
  lines.length > 0 ? [heading, ...indented(lines)] : [];

export function firstOf(items: readonly string[], most = MOST_ITEMS): string[] {
  if (showsAll() || items.length <= most + 1) return [...items];
  return [...items.slice(0, most), `And ${items.length - most} more. ${HOW_TO_SEE_ALL}`];
}

/** An item may have several lines. */
export const bulleted = (items: readonly string[]): string[] =>
  firstOf(items).flatMap((item) => `- ${item}`.replaceAll("\n", "\n  ").split("\n"));

export const listed = (names: readonly string[]): string =>
  names.length > 1 ? `${names.slice(0, -1).join(", ")} and ${names.at(-1)}` : names.join("");

/** "a, b, c and 997 more". */
export function someOf(names: readonly string[]): string {
  if (showsAll() || names.length <= MOST_NAMES + 1) return listed(names);
  return listed([...names.slice(0, MOST_NAMES), `${names.length - MOST_NAMES} more`]);
}

/** Outside a terminal, Pulumi prints a message's first line twice. So that line is only a heading. */
export const warningBlock = (warnings: readonly string[]): string =>
  section(`${countOf(warnings.length, "thing")} to look at:`, bulleted(warnings)).join("\n");

/** The warnings in a `warningBlock`, or any other message as it is. */
export function warningsIn(message: string): string[] {
  const [heading = "", ...items] = message.split("\n  - ");
  return / to look at:$/.test(heading) ? items.map((item) => item.replaceAll("\n    ", "\n")) : [message];
}
