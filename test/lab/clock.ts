// Lets time pass for a stack, by moving the times in its ledger back.
import type { Lab } from "./lab.ts";

/** The holds are JSON inside JSON, so their quotes are escaped. */
const UNTIL = /(?<=\\"until\\":\\")[^\\]+/g;

export async function letTimePass(lab: Lab, hours: number): Promise<void> {
  const { stdout } = await lab.operator.run("pulumi stack export");
  const input = stdout.replace(UNTIL, (time) => new Date(Date.parse(time) - hours * 3_600_000).toISOString());
  if (input === stdout) throw new Error("The ledger has no wait that time could end.");
  await lab.operator.run("pulumi stack import", { input });
}

/** The environment in which `new Date()` is that many days ahead. `Date.now()`, which signs requests, stays true. */
export function onDay(days: number): Record<string, string> {
  const clock = `const Real=Date;globalThis.Date=class extends Real{constructor(...a){super(...(a.length?a:[Real.now()+${days}*864e5]))}}`;
  return { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(clock)}` };
}
