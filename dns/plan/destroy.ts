// Once the stack is gone, no later run can take the next step. So whatever needs two steps must be done before.
import { isEnforced, readPolicy } from "../mta-sts.ts";
import { mxHosts } from "../mx.ts";
import type { DomainPlan, Plan, Waiting } from "../record.ts";
import { type Hold, type HoldKind, isOpen, isPending, waiting, waitingFor } from "./holds.ts";
import { displacedBy } from "./ledger.ts";
import type { Remembered } from "./plan.ts";

export interface DomainWaiting extends Waiting {
  domain: string;
}

/** The holds that incoming mail depends on. The others only put off tidying up. */
const INCOMING: HoldKind[] = ["mx", "mail"];
const SAFE = "destroying the stack stops none of its mail";

/** Senders keep an enforced policy, and nobody will be left to serve a newer one. */
function policyWaits({ mtaStsPolicy }: DomainPlan, holds: Hold[], now: Date): Waiting[] {
  const enforced = holds.filter(({ kind, value }) => kind === "policy" && isEnforced(value));
  const served = [...enforced.filter(isOpen).map(({ value }) => value), mtaStsPolicy ?? ""].filter(isEnforced);
  if (served.length === 0) return waitingFor(enforced, "", SAFE);

  const seconds = Math.max(...served.map((policy) => readPolicy(policy).maxAge), ...enforced.map((old) => old.seconds));
  const days = Math.ceil(seconds / 86_400);
  const task = `set mtaSts.mode to none, run \`pulumi up\`, and wait ${days} ${days === 1 ? "day" : "days"}`;
  return [waiting(task, "no sender holds its enforced MTA-STS policy", new Date(+now + seconds * 1000).toISOString())];
}

/** The MX must be back with its owner before the names that it leads to go. */
function mxWaits({ name, records, waiting: planned = [] }: DomainPlan, holds: Hold[], state: Remembered): Waiting[] {
  const claims = state.claims.filter((claim) => claim.name === name && claim.type === "MX");
  const owners = mxHosts(claims.flatMap(displacedBy));
  const incoming = holds.filter(({ kind }) => INCOMING.includes(kind));
  if (owners.length === 0) return waitingFor(incoming, "paste the MX, and run `pulumi up`", SAFE);

  const isLeaving = records.some(({ type, retired }) => type === "MX" && retired) || holds.some(isMailHold);
  if (isLeaving && planned.length > 0) return planned;
  return [waiting("set mail to send, and run `pulumi up`", `its MX goes back to ${owners.join(", ")} with no gap`)];
}

const isMailHold = ({ kind }: Hold): boolean => kind === "mail";

/**
 * What the owner should do, or wait for, before `mailstead destroy`. Empty if it can go ahead at once. For a step that
 * the owner has yet to take, `until` is the earliest that its wait can end.
 * @param plan The plan for the stack's settings as they are, such as `planStack` gives.
 */
export function waitsBeforeDestroy(state: Remembered, plan: Plan, now: Date): DomainWaiting[] {
  const pending = (state.holds ?? []).filter((hold) => isPending(hold, +now));
  const holdsOf = Map.groupBy(pending, (hold) => hold.name);
  const planOf = new Map(plan.domains.map((domain) => [domain.name, domain]));
  const deployed = new Set([...state.claims.map((claim) => claim.domain), ...holdsOf.keys()]);

  return [...deployed].flatMap((name) => {
    const domain = planOf.get(name) ?? { name, records: [], mtaStsPolicy: null, findings: [] };
    const holds = holdsOf.get(name) ?? [];
    const waits = [...mxWaits(domain, holds, state), ...policyWaits(domain, holds, now)];
    return waits.map((wait) => ({ domain: name, ...wait }));
  });
}
