// Puts what zod found into words that name the setting and the fix.
import { closest, distance } from "fastest-levenshtein";
import type { z } from "zod";
import { schemaAt, switchedOn } from "./json-schema.ts";
import { oneOf } from "./messages.ts";
import { formatPath, type Path, type Problem } from "./problems.ts";
import { show } from "./values.ts";

/** Marks a value in the example stack file that only the user can know. */
export const PLACEHOLDER = "FILL-IN";

const keysAt = (path: Path): string[] => Object.keys(switchedOn(schemaAt(path) ?? {}).properties ?? {});
const meaningOf = (path: Path): string => schemaAt(path)?.description ?? "";

export function nearMiss(word: string, known: readonly string[]): string | undefined {
  const lowerCase = known.map((key) => key.toLowerCase());
  const best = known.length > 0 ? closest(word.toLowerCase(), lowerCase) : "";
  return distance(word.toLowerCase(), best) <= 2 ? known[lowerCase.indexOf(best)] : undefined;
}

function unknownKey(path: Path, key: string): Problem {
  const known = keysAt(path);
  const guess = nearMiss(key, known);
  const fix = guess ? `Did you mean "${guess}"?` : `Use ${oneOf(known)}.`;
  return { path: [...path, key], message: `unknown setting. ${fix}` };
}

function wrongType(path: Path, expected: string, input: unknown): string {
  if (input === undefined && schemaAt(path)?.secret) {
    return `is missing. Set it with: pulumi config set --secret --path 'mailstead:${formatPath(path)}'`;
  }
  if (input === undefined) return `is missing. ${meaningOf(path)}`;
  if (schemaAt(path)?.secret) return "must be text. Put it in quotes.";
  if (expected === "boolean") return `${show(input)} is neither true nor false.`;
  // What stands in place of a block is often a login in one piece, so it is never repeated.
  const found = typeof input === "object" || typeof input === "boolean" ? show(input) : "one value";
  if (expected === "string") return `needs one value, but is ${found}. ${meaningOf(path)}`;
  const [example = "name"] = keysAt(path);
  return `needs settings below it, like { ${example}: … }, but is ${found}.`;
}

export function explain(issue: z.core.$ZodIssue, above: Path = []): Problem[] {
  const path = [...above, ...issue.path];
  if (issue.code === "unrecognized_keys") return issue.keys.map((key) => unknownKey(path, key));
  if (issue.code === "invalid_union") return (issue.errors.at(-1) ?? []).flatMap((inner) => explain(inner, path));
  if (issue.code === "invalid_key") return issue.issues.flatMap((inner) => explain(inner, path));
  if (issue.code === "invalid_type" && !["int", "number"].includes(issue.expected)) {
    return [{ path, message: wrongType(path, issue.expected, issue.input).trim() }];
  }
  // A line of terms is split into words, and Pulumi would not know a word of a secret for one.
  if (path.at(-2) === "terms") return [{ path, message: issue.message.replace(/^"[^".:]*"/, "its value") }];
  return [{ path, message: issue.message }];
}

export function placeholder(path: Path): Problem {
  return { path, message: `fill this in. ${meaningOf(path)}`.trim() };
}
