// What a run tells the owner. Pulumi prints the resources' messages in a random order, but those of one resource in
// the order in which they came. So all of these go to the stack itself, where the program's errors go too.
import * as pulumi from "@pulumi/pulumi";
import { harmless, withoutPulumiColours } from "../../config/printable.ts";
import { bulleted, section, warningBlock } from "../../stack/report/lines.ts";
import { SaidOnce } from "./previewed.ts";
import { currentRun } from "./run.ts";

export const displayable = (message: string): string => withoutPulumiColours(harmless(message));

/** Outside a terminal, Pulumi prints a message's first line twice. So that line is empty. */
const print = (lines: readonly string[]): unknown => pulumi.log.info(displayable(["", ...lines].join("\n")));

class Journal {
  /** Whether the owner has been given something to do. */
  hasUrged = false;
  readonly notes: string[] = [];
  /** Set while warnings are collected, to be printed as one. */
  #warnings?: string[];
  #said?: SaidOnce;

  gatherWarnings(): void {
    this.#warnings ??= [];
  }

  warn(messages: readonly string[]): void {
    const fresh = this.#unsaid(messages);
    if (this.#warnings) this.#warnings.push(...fresh);
    else printWarnings(fresh);
  }

  releaseWarnings(): void {
    printWarnings(this.#warnings ?? []);
    this.#warnings = undefined;
  }

  urge(message: string): void {
    this.hasUrged = true;
    print(section("Now", bulleted([message])));
  }

  /** Prints the run's last message, with its notes in the middle. */
  close({ changes = [], next = [] }: { changes?: string[]; next?: string[] }): void {
    const all = [...changes, ...section("Notes", bulleted(this.#unsaid(this.notes))), ...next];
    if (all.length > 0) print(all);
  }

  #unsaid(messages: readonly string[]): string[] {
    if (messages.length === 0) return [];
    this.#said ??= new SaidOnce();
    return this.#said.take(messages);
  }
}

function printWarnings(warnings: readonly string[]): void {
  if (warnings.length > 0) pulumi.log.warn(displayable(warningBlock(warnings)));
}

const journals = new WeakMap<object, Journal>();

export function journal(): Journal {
  const run = currentRun() ?? journals;
  if (!journals.has(run)) journals.set(run, new Journal());
  return journals.get(run) as Journal;
}
