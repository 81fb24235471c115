// The detailed diff. `replaceOnChanges` and `ignoreChanges` both match its paths, such as `triggers[0]`.
import { isObject } from "./values.ts";

export interface Change {
  path: string;
  kind: "ADD" | "UPDATE" | "DELETE";
}

export function changesBetween(path: string, before: unknown, after: unknown): Change[] {
  if (before == null && after == null) return [];
  if (before == null) return [{ path, kind: "ADD" }];
  if (after == null) return [{ path, kind: "DELETE" }];

  if (Array.isArray(before) && Array.isArray(after)) {
    const longer = before.length > after.length ? before : after;
    return longer.flatMap((_, index) => changesBetween(`${path}[${index}]`, before[index], after[index]));
  }
  if (isObject(before) && isObject(after)) {
    const keys = Object.keys({ ...before, ...after });
    return keys.flatMap((key) => changesBetween(childPath(path, key), before[key], after[key]));
  }
  return before === after ? [] : [{ path, kind: "UPDATE" }];
}

export function isCoveredBy(patterns: string[], path: string): boolean {
  const steps = stepsOf(path);
  return patterns.some((pattern) => stepsOf(pattern).every((step, index) => step === "*" || step === steps[index]));
}

function childPath(path: string, key: string): string {
  return /^[a-z_]\w*$/i.test(key) ? `${path}.${key}` : `${path}[${JSON.stringify(key)}]`;
}

function stepsOf(path: string): string[] {
  return [...path.matchAll(/"((?:\\.|[^"\\])*)"|[^.[\]]+/g)].map(([bare, quoted]) => quoted ?? bare);
}
