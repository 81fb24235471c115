// Follows every alias as Exim will, to find the ones whose mail could never be delivered.
import { type Aliases, aliasKey } from "../aliases.ts";
import { domainOf } from "../mail-values.ts";

export interface Directory {
  aliases: Aliases;
  mailboxes: ReadonlySet<string>;
  domains: ReadonlySet<string>;
}

export interface AliasFault {
  /** The alias to blame. */
  key: string;
  message: string;
}

/** The alias that takes `address` next, true if it is delivered, or false if it is unknown. */
export function nextStep(address: string, { aliases, mailboxes, domains }: Directory, from?: string): string | boolean {
  const key = aliasKey(address);
  if (!domains.has(domainOf(key))) return true;
  const base = key.replace(/\+[^@]*/, "");
  const alias = [key, base].find((candidate) => aliases.has(candidate));
  // An alias that names itself means the mailbox of that name.
  if (mailboxes.has(base) && (alias === undefined || alias === from)) return true;
  const catchAll = `*@${domainOf(key)}`;
  return alias ?? (aliases.has(catchAll) && catchAll);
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

  for (const start of aliases.keys()) {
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
