// Where a domain's mail goes, and the order in which that changes:
//
//   1. The new MX host gets its address, and joins the MTA-STS policy.
//   2. The MX changes, once every sender can find that host and may use it.
//   3. The old host leaves the policy, once no cache has the old MX. If it is ours, it takes the domain's mail till then.
import { receivesMail } from "../../config/aliases.ts";
import type { HostAddresses } from "../../config/hosts.ts";
import { sendsMail } from "../../config/names.ts";
import type { DomainSettings } from "../../config/schema/domain.ts";
import { mxHosts, NULL_MX } from "../mx.ts";
import { type Hold, waiting, waitingFor } from "../plan/holds.ts";
import { policiesInUse } from "../plan/policies.ts";
import { isAutomatic } from "../providers/registry.ts";
import { type Finding, minus, type Waiting, warning } from "../record.ts";
import { addressTask, oldAddresses } from "./addresses.ts";
import { type PolicyOutcome, planPolicy, withdrawPolicy } from "./mta-sts.ts";
import { combine, type Outcome, type Planning, type Rule } from "./rule.ts";

/** A domain's MX hosts. */
interface Route {
  name: string;
  /** Those that DNS names now. */
  live: string[];
  /** Those that it should name in the end. */
  goal: string[];
  /** Those that we have asked for, in this run or an earlier one. */
  claimed: string[];
  cacheSeconds: number;
  /** The stack writes the MX itself. */
  isWritten: boolean;
}

interface Obstacles {
  waits: Waiting[];
  holds: Hold[];
}

/** The first host has the mailboxes. The others hold mail for it. */
const ourMx = ({ hosts }: Planning): string[] => hosts.map(({ hostname }, index) => `${10 * (index + 1)} ${hostname}`);

/** The domain's MX values once this plan is in place. */
export async function plannedMx(domain: DomainSettings, planning: Planning): Promise<string[]> {
  if (receivesMail(domain)) return ourMx(planning);
  const { served, withoutOurs } = await planning.dns.read(domain.name, "MX");
  const wasOurs = planning.dns.claimsOn(domain.name, "MX").length > 0;
  // While the owner's records are being put back, senders may find either set.
  return wasOurs ? [...new Set([...served, ...withoutOurs])].filter((value) => value !== NULL_MX) : served;
}

async function readRoute(name: string, receives: boolean, planning: Planning): Promise<Route> {
  const { dns } = planning;
  const location = await dns.locateHeld(name, "MX");
  const { served, withoutOurs, cacheSeconds } = await dns.read(name, "MX", location);
  const claims = dns.claimsOn(name, "MX");
  const owners = claims.length > 0 ? withoutOurs : served;
  return {
    name,
    live: mxHosts(served),
    goal: mxHosts(receives ? ourMx(planning) : owners),
    claimed: mxHosts(claims.flatMap((claim) => claim.written)),
    cacheSeconds,
    isWritten: isAutomatic(location),
  };
}

/** The hosts that are not to be the MX any more, while senders may still take them for it. */
function oldHosts(route: Route, endsWithRun: boolean, planning: Planning): Hold[] {
  const { name, live, goal, claimed, cacheSeconds: seconds } = route;
  const listed = policiesInUse(name, planning.holds).flatMap((policy) => policy.hosts);
  const uses = minus(live, goal).map((value) => ({ value, seconds, endsWithRun }));
  const lately = minus([...claimed, ...listed], goal).map((value) => ({ value, seconds }));
  return planning.holds.track("mx", name, uses, lately);
}

/** For a domain that does not receive by the settings. */
function mailStillHere(route: Route, endsWithRun: boolean, { holds, hosts }: Planning): Hold[] {
  const { name, live, goal, claimed, cacheSeconds: seconds } = route;
  if (claimed.length + holds.before("mail", name).length === 0) return [];
  const ours = [...claimed, ...hosts.map(({ hostname }) => hostname)];
  const leadsHere = (mx: string[]): boolean => mx.some((host) => ours.includes(host));
  const use = { value: "", seconds, endsWithRun: endsWithRun && !leadsHere(goal) };
  return holds.track("mail", name, leadsHere(live) ? [use] : [], [{ value: "", seconds }]);
}

/** RFC 2308 §5: that a name has no address is cached too, and receivers ask for it whenever the host greets them. */
async function absences(domain: string, coming: HostAddresses[], { dns, holds }: Planning): Promise<Hold[]> {
  const missing = coming.map(async ({ hostname }) => {
    const location = await dns.locate(hostname);
    const { served, cacheSeconds: seconds } = await dns.read(hostname, "A", location);
    return served.length === 0 && !isAutomatic(location) ? [{ value: hostname, seconds }] : [];
  });
  return holds.track("absence", domain, (await Promise.all(missing)).flat());
}

/** The hosts that senders must be able to use before the MX changes. One that was added early, beside the old, counts. */
function newHosts({ name, live, goal }: Route, { dns }: Planning): string[] {
  const leaving = minus(live, goal);
  if (leaving.length === 0) return minus(goal, live);
  const asked = dns.claimsOn(name, "MX").map(({ written }) => mxHosts(written));
  const established = asked.filter((hosts) => hosts.some((host) => leaving.includes(host))).flat();
  return goal.filter((host) => !(live.includes(host) && established.includes(host)));
}

function describeChange({ live, goal, isWritten }: Route): string {
  if (isWritten) return `\`up\` points the MX to ${goal.join(", ")}`;
  if (minus(goal, live).length > 0) return `the checklist will have the MX for ${goal.join(", ")}`;
  return `the checklist will remove the MX for ${minus(live, goal).join(", ")}, which must stay until then`;
}

/** Why the MX must stay as it is for now. A domain with no MX has no mail to lose. */
async function obstacles(route: Route, policy: PolicyOutcome, planning: Planning): Promise<Obstacles> {
  const coming = newHosts(route, planning);
  if (coming.length === 0 || route.live.length === 0) return { waits: [], holds: [] };
  const next = describeChange(route);

  const waits = policy.waitsToAllow?.(coming, next) ?? [];
  const hosts = planning.hosts.filter(({ hostname }) => coming.includes(hostname));
  const holds = await absences(route.name, hosts, planning);
  for (const host of hosts) {
    const { hostname } = host;
    const task = addressTask(hostname, host, planning);
    const absent = holds.filter(({ value }) => value === hostname);
    if (planning.moves.get(hostname)?.staysAt) waits.push(waiting(task, next));
    else waits.push(...waitingFor([...absent, ...(await oldAddresses(hostname, host, planning))], task, next));
  }
  return { waits, holds };
}

function ownPolicyFindings({ name, live, goal }: Route, { isTheirs }: PolicyOutcome): Finding[] {
  const coming = minus(goal, live).join(", ");
  if (!isTheirs || coming === "") return [];
  const message = `The MX of ${name} moves to ${coming}. If the domain's own MTA-STS policy omits that, mail stops.`;
  return [warning(message, "First add it to that policy and change the id, or set mtaSts.mode.")];
}

/** @param domain Missing if it has left the config. */
export async function planIncoming(
  name: string,
  domain: DomainSettings | undefined,
  planning: Planning,
): Promise<Outcome> {
  const { dns, holds } = planning;
  const sends = domain !== undefined && sendsMail(domain);
  const receives = sends && receivesMail(domain);
  const traces = [...dns.claimsOn(name, "MX"), ...holds.before("mx", name), ...holds.before("mail", name)];
  if (!sends && traces.length === 0) return withdrawPolicy(name, planning);

  const route = await readRoute(name, receives, planning);
  const held = oldHosts(route, false, planning).map((hold) => hold.value);
  const reachable = [...new Set([...route.live, ...route.goal, ...held])].sort();
  const policy = await (sends ? planPolicy(domain, reachable, planning) : withdrawPolicy(name, planning));

  const blocked = await obstacles(route, policy, planning);
  const isDeferred = blocked.waits.length > 0;
  const movesNow = route.isWritten && !isDeferred;
  const old = oldHosts(route, movesNow, planning);
  const mail = receives ? planning.holds.track("mail", name, []) : mailStillHere(route, movesNow, planning);

  const listed = old.filter(({ value }) => !route.goal.includes(value) && policy.mtaStsPolicy?.includes(value));
  const dropped = listed.map((hold) => hold.value).join(", ");
  const task = route.goal.some((host) => route.live.includes(host)) ? "change the MX" : "paste the MX";
  const afterwards = [
    ...(policy.waitsToDeliver?.(route.live) ?? []),
    ...waitingFor(listed, task, `\`up\` removes ${dropped} from the MTA-STS policy`),
    ...waitingFor(receives ? [] : mail, task, "`up` makes the server refuse the domain's mail"),
  ];
  return combine([
    policy,
    {
      desired: receives
        ? [{ name, type: "MX", purpose: "mx", values: ourMx(planning), pastedOver: [], isDeferred }]
        : [],
      kept: isDeferred ? [{ name, type: "MX" }] : [],
      holds: [...old, ...mail, ...blocked.holds],
      waiting: isDeferred ? blocked.waits : afterwards,
      findings: ownPolicyFindings(route, policy),
      mxHosts: reachable,
      mailDomains: !receives && mail.length > 0 ? [name] : [],
    },
  ]);
}

export const bounceRule: Rule = async (domain, { hosts, settings }) => {
  const { name } = domain;
  if (receivesMail(domain) || !settings.domains.some(receivesMail)) return {};
  if (!hosts.some(({ hostname }) => hostname === name)) return {};
  const message = `Bounces of forwarded mail go to the host's name, ${name}, whose mail is not received here.`;
  return { findings: [warning(message, `Give the host a name below ${name}.`)] };
};
