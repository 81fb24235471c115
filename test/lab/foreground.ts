import { spawn } from "node:child_process";
import { once } from "node:events";
import os from "node:os";

/** Hands the terminal to a command, passes signals on to it, and exits with its status once it has ended. */
export async function runInForeground([file = "", ...args]: string[], env = process.env): Promise<never> {
  const child = spawn(file, args, { stdio: "inherit", env });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(signal, () => child.kill(signal));
  const [status, signal] = (await once(child, "exit")) as [number | null, NodeJS.Signals];
  process.exit(status ?? 128 + os.constants.signals[signal]);
}
