// Follows every alias as Exim will, to find the ones whose mail could never be delivered.
import { type Directory, nextStep } from "../directory.ts";

export interface AliasFault {
  /** The alias to blame. */
  key: string;
  message: string;
}

/** Whether mail for `address` meets an alias that discards it, and nobody who gets it. */
export function isDiscarded(address: string, directory: Directory): boolean {
  const steps = new Set([nextStep(address, directory)]);
  let discards = false;
  for (const step of steps) {
    if (typeof step !== "string") continue;
    const targets = directory.aliases.get(step)?.targets ?? [];
    discards ||= targets.length === 0;
    for (const target of targets) steps.add(nextStep(target, directory, step));
  }
  return discards && !steps.has(true);
}

export function aliasFaults(directory: Directory): AliasFault[] {
  const { aliases } = directory;
  const faults: AliasFault[] = [];
  const seen = new Map<string, "open" | "done">();
  // Not recursive, as a chain can be longer than the call stack.
  const trail: { key: string; waiting: string[] }[] = [];

  function enter(key: string): void {
    seen.set(key, "open");
    trail.push({ key, waiting: [...(aliases.get(key)?.targets ?? [])] });
  }

  function follow(key: string, target: string): void {
    const next = nextStep(target, directory, key);
    const fault = (message: string): number => faults.push({ key, message: `${aliases.get(key)?.place}: ${message}` });
    if (next === false) fault(`${key} leads to ${target}, which is no mailbox or alias. Add it, or correct the name.`);
    if (typeof next !== "string") return;
    if (!seen.has(next)) enter(next);
    else if (seen.get(next) === "open") {
      const loop = trail.slice(trail.findIndex((step) => step.key === next)).map((step) => step.key);
      const shown = loop.length > 8 ? [...loop.slice(0, 7), "…"] : loop;
      fault(`${[...shown, next].join(" → ")} is a loop. End it at a mailbox or an outside address.`);
    }
  }

  for (const [start, { mirrors, place }] of aliases) {
    if (mirrors) {
      const why = directory.domains.has(mirrors) ? "has no names of its own" : "does not receive its mail here";
      const message = `${place}: ${start} cannot take the names of ${mirrors}, as ${mirrors} ${why}. List each name.`;
      faults.push({ key: start, message });
    }
    if (!seen.has(start)) enter(start);
    for (let step = trail.at(-1); step; step = trail.at(-1)) {
      const target = step.waiting.pop();
      if (target !== undefined) follow(step.key, target);
      else {
        seen.set(step.key, "done");
        trail.pop();
      }
    }
  }
  return faults;
}
