// What a Pulumi operation does to resources, and what it says, from the engine's events.
import { createReadStream, existsSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import path from "node:path";
import { createInterface } from "node:readline";
// biome-ignore lint/style/noRestrictedImports: types only, so nothing of Pulumi is loaded.
import type { EngineEvent, StepEventMetadata } from "@pulumi/pulumi/automation/index.js";
import { printable } from "../../config/printable.ts";
import { warningsIn } from "../../stack/report/lines.ts";
import { withoutCredentials } from "../output.ts";
import { logPulumi } from "../pulumi.ts";
import type { ReportSection } from "./report.ts";

interface Change {
  action: string;
  type: string;
  name: string;
  properties: string[];
}

export interface Operation {
  succeeded: boolean;
  changes: Change[];
  warnings: string[];
  /** Empty unless it failed. */
  errors: string[];
}

// A replacement also has a step for each of its halves.
const NO_CHANGE = /^(same|read|refresh|discard)$|-replace(d|ment)?$/;
const SIGNS: Record<string, string> = { create: "+", import: "+", delete: "-", forget: "-" };

/** A report is public, and Pulumi cannot mask a secret that a program of the user's own has passed. */
const withoutRefusedValues = (message: string): string => message.replace(/^( {2}\S+: )".*" is /gm, "$1its value is ");

/** Only names are read from a step, never a property's value. */
function changeIn({ op, urn, type, diffs = [], old }: StepEventMetadata, hasFailed: boolean): Change {
  const action = hasFailed ? "FAILED" : op === "delete" && old?.retainOnDelete ? "forget" : op;
  return { action, type, name: urn.split("::").slice(3).join("::"), properties: diffs };
}

export async function readOperation(
  events: AsyncIterable<string> | Iterable<string>,
  { succeeded, stderr }: { succeeded: boolean; stderr: string },
): Promise<Operation> {
  const changes = new Map<string, Change>();
  const [warnings, errors] = [new Set<string>(), new Set<string>()];
  for await (const line of events) {
    // A run that was killed may leave half a line.
    if (!succeeded && !isJson(line)) continue;
    const { resourcePreEvent, resOpFailedEvent, diagnosticEvent: said } = JSON.parse(line) as EngineEvent;
    const step = (resourcePreEvent ?? resOpFailedEvent)?.metadata;
    if (step && (resOpFailedEvent || !NO_CHANGE.test(step.op))) {
      changes.set(step.urn, changeIn(step, resOpFailedEvent !== undefined));
    }
    if (said?.severity === "warning") for (const warning of warningsIn(said.message)) warnings.add(warning);
    // The second is the program's standard error, which is where a crash goes.
    if (said && ["error", "info#err"].includes(said.severity) && !said.ephemeral) errors.add(said.message);
  }
  const tidy = (messages: Iterable<string>): string[] =>
    [...messages].map((message) => withoutRefusedValues(withoutCredentials(message)).trimEnd()).filter(Boolean);
  return {
    succeeded,
    changes: [...changes.values()],
    warnings: tidy(warnings),
    errors: succeeded ? [] : tidy([...errors, stderr]),
  };
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

export async function operate(args: readonly string[], stack?: string): Promise<Operation> {
  const folder = await mkdtemp(path.join(tmpdir(), "mailstead-events-"));
  try {
    const log = path.join(folder, "events");
    const outcome = await logPulumi(args, stack, log);
    return await readOperation(existsSync(log) ? createInterface(createReadStream(log)) : [], outcome);
  } finally {
    await rm(folder, { recursive: true });
  }
}

function resourceSection({ changes, succeeded }: Operation): ReportSection {
  const sorted = changes.toSorted((a, b) =>
    `${a.action} ${a.type} ${a.name}`.localeCompare(`${b.action} ${b.type} ${b.name}`),
  );
  const counts = [...Map.groupBy(sorted, ({ action }) => action)].map(([action, all]) => `${action} ${all.length}`);
  const lines = sorted.map(({ action, type, name, properties }) => {
    const changed = properties.length > 0 ? ` (${properties.join(", ")})` : "";
    return printable(`${SIGNS[action] ?? "!"} ${action.padEnd(7)} ${type} ${name}${changed}`);
  });
  return { title: `Resources${succeeded ? "" : ", until the failure"}: ${counts.join(", ") || "no changes"}`, lines };
}

export function operationSections(operation: Operation): ReportSection[] {
  const { succeeded, changes, errors, warnings } = operation;
  return [
    ...(succeeded ? [] : [{ title: "Errors", lines: errors }]),
    ...(warnings.length > 0 ? [{ title: "Warnings", lines: warnings }] : []),
    ...(succeeded || changes.length > 0 ? [resourceSection(operation)] : []),
  ];
}
