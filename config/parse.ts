import type { z } from "zod";
import type { Entries } from "./contradictions/rules.ts";
import { findContradictions } from "./contradictions/stack.ts";
import { explain, PLACEHOLDER, placeholder } from "./explain.ts";
import { ConfigError, formatPath, type Path, type Problem } from "./problems.ts";
import { domain } from "./schema/domain.ts";
import { host } from "./schema/host.ts";
import { MAX_DOMAINS, MAX_HOSTS, type Settings, settings } from "./schema/settings.ts";

export const isBlock = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** A copy without the settings that `drop` picks. List entries keep their places. */
function without(value: unknown, drop: (value: unknown, path: Path) => boolean, path: Path = []): unknown {
  if (Array.isArray(value)) return value.map((entry, index) => without(entry, drop, [...path, index]));
  if (value === null && path.at(-1) === "ghost") return {};
  if (!isBlock(value)) return value;
  const kept = Object.entries(value).filter(([key, entry]) => !drop(entry, [...path, key]));
  return Object.fromEntries(kept.map(([key, entry]) => [key, without(entry, drop, [...path, key])]));
}

/** The entries of a list as far as they can be read, so that one mistake does not hide a contradiction. */
function readable<T>(schema: z.ZodType<T>, list: unknown): (T | undefined)[] {
  return [list].flat().map((entry) => {
    const faults = schema.safeParse(entry).error?.issues.flatMap((issue) => explain(issue)) ?? [];
    const faulty = new Set(faults.map(({ path }) => formatPath(path)));
    return schema.safeParse(without(entry, (_, path) => faulty.has(formatPath(path)))).data;
  });
}

function readableEntries({ hosts, domains, ...others }: Record<string, unknown>): Entries {
  const [rest] = readable(settings.omit({ hosts: true, domains: true }), others);
  return { rest, hosts: readable(host, hosts), domains: readable(domain, domains) };
}

function beyondLimits(input: Record<string, unknown>): Problem[] {
  return Object.entries({ hosts: MAX_HOSTS, domains: MAX_DOMAINS }).flatMap(([key, limit]) => {
    const count = [input[key]].flat().length;
    const message = `has ${count} entries, and the limit is ${limit}. Split them over several stacks.`;
    return count > limit ? [{ path: [key], message }] : [];
  });
}

/**
 * Checks the settings and fills in their defaults.
 * @param source What to call them in an error.
 * @param others Problems found elsewhere in the same source, to be reported together with these.
 */
export function parseSettings(raw: Record<string, unknown>, source: string, others: Problem[] = []): Settings {
  const tooMany = beyondLimits(raw);
  if (tooMany.length > 0) throw new ConfigError(source, tooMany);

  const unfilled: Problem[] = [];
  // YAML reads a key with nothing after it as null, which is the same as leaving it out, but for `ghost:`.
  const input = without(raw, (value, path) => {
    if (value === PLACEHOLDER) unfilled.push(placeholder(path));
    return value === null && path.at(-1) !== "ghost";
  }) as Record<string, unknown>;

  const { data, error } = settings.safeParse(input, { reportInput: true });
  const isUnfilled = (path: Path): boolean => unfilled.some((other) => formatPath(other.path) === formatPath(path));
  const problems = [
    ...others,
    ...unfilled,
    ...(error?.issues ?? []).flatMap((issue) => explain(issue)).filter(({ path }) => !isUnfilled(path)),
    ...findContradictions(data ? { ...data, rest: data } : readableEntries(input)),
  ];
  if (data === undefined || problems.length > 0) throw new ConfigError(source, problems);
  return data;
}
