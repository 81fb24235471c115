// How `up` and the commands put a step that the plan puts off.
import { countOf } from "../../config/messages.ts";
import type { Waiting } from "../record.ts";

export function timeLeft(until: string, now: Date): string {
  const minutes = Math.max(1, Math.round((Date.parse(until) - now.getTime()) / 60_000));
  if (minutes < 120) return countOf(minutes, "minute");
  const hours = Math.round(minutes / 60);
  return hours < 48 ? countOf(hours, "hour") : countOf(Math.round(hours / 24), "day");
}

export const describeWaiting = (waiting: Waiting): string => `${waiting.for}; then ${waiting.then}.`;

/** Empty if the wait is for the owner alone. */
export const describeTimeLeft = ({ until }: Waiting, now: Date): string =>
  until ? ` That is about ${timeLeft(until, now)} from now.` : "";
