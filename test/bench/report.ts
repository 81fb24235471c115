// The figures as they are printed.
import os from "node:os";
import type { Part } from "../lab/pulumi/prepare.ts";
import type { Figure } from "./figures.ts";

export interface Result extends Figure {
  /** Missing where there is no target. */
  met?: boolean;
  pulumi: { real: string[]; standIns: string[] };
}

export interface Report {
  hardware: string;
  rounds: number;
  figures: Result[];
}

export function hardware(): string {
  const cores = `${os.availableParallelism()} cores of ${os.cpus()[0]?.model.trim() ?? os.arch()}`;
  return `${cores}, ${Math.round(os.totalmem() / 2 ** 30)} GiB, Linux ${os.release()}, Node ${process.versions.node}`;
}

export function resultOf(figure: Figure, parts: readonly Part[]): Result {
  const { target, value, ratio = value } = figure;
  const met = target && ("atMost" in target ? ratio <= target.atMost : ratio >= target.atLeast);
  const names = (real: boolean) => parts.filter((part) => part.real === real).map((part) => part.name);
  return { ...figure, met, pulumi: { real: names(true), standIns: names(false) } };
}

const rounded = (value: number): string => String(value >= 100 ? Math.round(value) : Number(value.toPrecision(3)));

function rowOf({ what, unit, value, baseline, ratio, target, met, pulumi }: Result): string[] {
  const bound = target && ("atMost" in target ? `≤ ${target.atMost}` : `≥ ${target.atLeast}`);
  return [
    what,
    `${rounded(value)} ${unit}`,
    baseline ? `${rounded(baseline.value)} ${unit}, ${baseline.what}` : "",
    ratio?.toFixed(2) ?? "",
    bound ? `${bound} ${met ? "met" : "MISSED"}` : "",
    pulumi.real.map((name) => name.replace(/^(Pulumi|Node) | provider$/, "")).join(", "),
  ];
}

export function asTable({ hardware, rounds, figures }: Report): string {
  const headings = ["what", "median", "baseline", "ratio", "target", "real parts of Pulumi"];
  const rows = [headings, ...figures.map(rowOf)];
  const widths = headings.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  const standIns = new Set(figures.flatMap(({ pulumi }) => pulumi.standIns));
  return [
    ...rows.map((row) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join("  ")),
    "",
    `Rounds: ${rounds}, alternating. Stand-ins: ${[...standIns].join(", ") || "none"}.`,
    `Hardware: ${hardware}.`,
  ]
    .map((line) => line.trimEnd())
    .join("\n");
}
