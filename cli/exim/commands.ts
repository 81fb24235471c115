import type { Command } from "commander";
import { addAccess } from "./access.ts";
import { addHints } from "./hints.ts";
import { addLogs } from "./logs.ts";
import { addPs } from "./ps.ts";
import { addQueue } from "./queue.ts";
import { addExim } from "./run.ts";
import { addStats } from "./stats.ts";
import { addTrace } from "./trace.ts";

/** The commands for day-to-day running, in the order that --help lists them. */
export const OPERATOR_COMMANDS: readonly ((program: Command) => void)[] = [
  addQueue,
  addLogs,
  addStats,
  addTrace,
  addAccess,
  addPs,
  addHints,
  addExim,
];
