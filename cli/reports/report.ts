// What the two kinds of report have in common.
import { z } from "zod";
import { ExplainedError } from "../../config/messages.ts";
import { formatPath } from "../../config/problems.ts";
import { cleanDomain } from "../../config/values.ts";
import { LIMITS, theLimit } from "./limits.ts";

export class UnreadableReport extends ExplainedError {
  constructor(message: string) {
    // A parser's message can quote any amount of the file.
    super(message.length > 300 ? `${message.slice(0, 300).toWellFormed()}…` : message);
  }
}

/** What one reporter saw of one domain in one period. */
export interface AggregateReport {
  reporter: string;
  id: string;
  domain: string;
  /** In seconds since 1970. */
  begin: number;
  end: number;
  /** Some of what it counts could not be read. */
  isPartial?: boolean;
}

export interface Coverage {
  domain: string;
  reports: number;
  reporters: string[];
  from: string;
  to: string;
  /** The time that at least one report covers, to the nearest day. */
  days: number;
}

export interface Advice {
  /** `too-early`: nothing speaks against it, but too little speaks for it. `done`: it is as tight as it gets. */
  verdict: "safe" | "unsafe" | "too-early" | "done";
  message: string;
}

/** A weekly job must have had its turn. */
export const MIN_DAYS = 7;

const upTo = (limit: number): z.ZodString =>
  z
    .string()
    .trim()
    .max(limit, { error: `is longer than ${theLimit(limit, "characters")}`, abort: true });

export const shortText = upTo(LIMITS.name);
export const longText = upTo(LIMITS.text);
export const word = shortText.toLowerCase();
export const domain = word.transform((name) => cleanDomain(name) ?? name);
export const count = z
  .union([z.number(), z.string().trim().regex(/^\d+$/, "expected a whole number")], "expected a whole number")
  .transform(Number)
  .pipe(
    z
      .number()
      .max(LIMITS.count, `is over ${theLimit(LIMITS.count)}`)
      .int()
      .nonnegative(),
  );

/** zod's own lists describe every wrong entry before they look at the length, which can fill the memory. */
export function listOf<T>(item: z.ZodType<T>, limit = LIMITS.entries): z.ZodType<T[]> {
  return z.unknown().transform((list, context) => {
    const refuse = (message: string, path: PropertyKey[] = []): never => {
      context.addIssue({ code: "custom", message, path });
      return z.NEVER;
    };
    if (!Array.isArray(list)) return refuse("expected a list");
    if (list.length > limit) return refuse(`has more than ${theLimit(limit, "entries")}`);
    const entries: T[] = [];
    for (const [index, entry] of list.entries()) {
      const { data, error } = item.safeParse(entry);
      if (error) return refuse(error.issues[0]?.message ?? "", [index, ...(error.issues[0]?.path ?? [])]);
      entries.push(data);
    }
    return entries;
  });
}

/** How often `pattern` occurs, counted no further than one past `limit`. */
export function occurrences(text: string, pattern: RegExp, limit: number): number {
  const search = new RegExp(pattern, "g");
  let found = 0;
  while (found <= limit && search.test(text)) found += 1;
  return found;
}

export const sum = <T>(items: readonly T[], amount: (item: T) => number): number =>
  items.reduce((total, item) => total + amount(item), 0);

export function checked<T>(kind: string, schema: z.ZodType<T>, data: unknown): T {
  const result = schema.safeParse(data);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new UnreadableReport(`It is not a valid ${kind} report. ${formatPath(issue?.path ?? [])}: ${issue?.message}.`);
}

/** What had to be left out of one report. */
export class Flaws {
  readonly found: string[] = [];

  add(problem: string): void {
    if (this.found.push(problem) > LIMITS.flaws) {
      throw new UnreadableReport(`It has more than ${theLimit(LIMITS.flaws, "flaws")}. The first: ${this.found[0]}`);
    }
  }

  /** The entries that fit `schema`. */
  sound<T>(schema: z.ZodType<T>, entries: readonly unknown[], path: PropertyKey[]): T[] {
    return entries.flatMap((entry, index) => {
      const { data, error } = schema.safeParse(entry);
      const [issue] = error?.issues ?? [];
      if (issue) this.add(`An entry is left out. ${formatPath([...path, index, ...issue.path])}: ${issue.message}.`);
      return error ? [] : [data];
    });
  }
}

/** What was left out may be the very failure that speaks against a tighter policy. */
export function unlessPartial(advice: Advice, reports: readonly AggregateReport[]): Advice {
  if (advice.verdict !== "safe" || !reports.some(({ isPartial }) => isPartial)) return advice;
  const message =
    "Too early to tighten: nothing that was read speaks against it, but part of a report could not be read.";
  return { verdict: "too-early", message };
}

export function coverageOf(name: string, reports: readonly AggregateReport[]): Coverage {
  const periods = reports.toSorted((a, b) => a.begin - b.begin);
  let [covered, reached] = [0, 0];
  for (const { begin, end } of periods) {
    covered += Math.max(0, end - Math.max(begin, reached));
    reached = Math.max(reached, end);
  }
  const day = (seconds: number): string => new Date(seconds * 1000).toISOString().slice(0, 10);
  return {
    domain: name,
    reports: reports.length,
    reporters: [...new Set(reports.map(({ reporter }) => reporter))].sort(),
    from: day(periods[0]?.begin ?? 0),
    to: day(reached),
    days: Math.round(covered / 86_400),
  };
}

/** Judges each domain's reports, oldest first. */
export function perDomain<R extends AggregateReport, T>(
  reports: readonly R[],
  judge: (coverage: Coverage, reports: R[]) => T,
): T[] {
  const groups = Map.groupBy(
    reports.toSorted((a, b) => a.end - b.end),
    (report) => report.domain,
  );
  return [...groups]
    .sort(([a], [b]) => a.localeCompare(b))
    .map(([name, group]) => judge(coverageOf(name, group), group));
}
