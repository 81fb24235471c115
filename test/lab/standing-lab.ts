// A lab that stays up between commands. A background process owns it, and answers on a socket in its folder.
import { fork } from "node:child_process";
import path from "node:path";
import { call } from "./calls.ts";
import { PROGRAMS } from "./enclosure.ts";
import type { Entrance } from "./host.ts";
import type { Progress } from "./machine.ts";
import type { Debian } from "./packages.ts";
import { standingPlace } from "./place.ts";
import type { ReceivedMessage } from "./receiver.ts";

export const controlSocket = (): string => path.join(standingPlace().dir, "control.sock");

export interface LabKind {
  debian: Debian;
  /** The host name, if the server is as providers ship it. */
  shippedAs?: string;
  /** Whether its zones are at DNS hosts with an API. */
  dnsHosts?: boolean;
}

export interface StandingLab extends LabKind {
  operator: Entrance;
}

/** What the background process tells the one that started it. */
export type Report = { progress: string } | { error: string } | { ready: true };

export function findStandingLab(): Promise<StandingLab | undefined> {
  return call<StandingLab>(controlSocket(), "describe").catch((error: NodeJS.ErrnoException) => {
    if (error.code === "ENOENT" || error.code === "ECONNREFUSED") return undefined;
    throw error;
  });
}

export async function startStandingLab(kind: LabKind, progress: Progress): Promise<void> {
  const owner = fork(path.join(PROGRAMS, "own-lab.ts"), [JSON.stringify(kind)], { detached: true, stdio: "ignore" });
  await new Promise<void>((resolve, reject) => {
    owner.on("exit", () => reject(new Error("The lab's process ended before the lab was up.")));
    owner.on("message", (report: Report) => {
      if ("progress" in report) progress(report.progress);
      else if ("error" in report) reject(new Error(report.error));
      else resolve();
    });
  });
  owner.disconnect();
  owner.unref();
}

export function stopStandingLab(): Promise<void> {
  return call(controlSocket(), "stop");
}

/** Enters the stack's checklist into the lab's DNS, and returns the number of changes. */
export function pasteChecklist(): Promise<number> {
  return call(controlSocket(), "paste");
}

export function receivedMessages(): Promise<ReceivedMessage[]> {
  return call(controlSocket(), "received");
}
