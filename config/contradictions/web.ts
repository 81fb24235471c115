import type { Problem } from "../problems.ts";
import type { Entries } from "./rules.ts";

export function webContradictions(_entries: Entries): Problem[] {
  return [];
}
