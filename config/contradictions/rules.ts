import { formatPath, type Path, type Problem } from "../problems.ts";
import type { DomainSettings } from "../schema/domain.ts";
import type { HostSettings } from "../schema/host.ts";
import type { Settings } from "../schema/settings.ts";

/** An entry is missing where it could not be read at all. */
export interface Entries {
  /** The other settings, if they can all be read. */
  rest?: Omit<Settings, "hosts" | "domains">;
  hosts: readonly (HostSettings | undefined)[];
  domains: readonly (DomainSettings | undefined)[];
}

/** A condition, the setting to blame when it is true, and what to say. */
export type Rule = readonly [unknown, Path, string];

export function broken(at: Path, rules: readonly Rule[]): Problem[] {
  return rules.filter(([isBroken]) => isBroken).map(([, path, message]) => ({ path: [...at, ...path], message }));
}

export function duplicates(list: Path, key: string, values: readonly (string | undefined)[]): Problem[] {
  return values.flatMap((value, index) => {
    const first = values.indexOf(value);
    if (value === undefined || first === index) return [];
    const message = `${value} is also in ${formatPath([...list, first])}. Merge the two, or correct one.`;
    return [{ path: [...list, index, key], message }];
  });
}
