// A host that has gone to another server. Its names stay with the old server, under a hold, until the new one can serve
// them. For example, when `address` changes for a host with mailboxes:
//
//   the run sees                         the hold on the old server   the host's names lead to   SPF lists
//   a server that never had that address open                         the old server             both
//   the receipt of `mailstead move copy` until the names' TTL is over the new server             both
//   that time has passed                 gone                         the new server             the new server
//
// A server that only got another address has the releases that were made for its old one, and gets no hold.
import { addressesOf, type HostAddresses, hasMailboxes } from "../../config/hosts.ts";
import { sendsMail } from "../../config/names.ts";
import type { Settings } from "../../config/schema/settings.ts";
import { blogsOn } from "../../config/sites.ts";
import { isLive, type KeyEntry, type Rotation } from "../dkim/rotation.ts";
import { isAutomatic } from "../providers/registry.ts";
import { TTL_SECONDS, type Waiting } from "../record.ts";
import { DnsFailure } from "../resolver/resolver.ts";
import { listsSender } from "../spf/merge.ts";
import { isSpf } from "../spf/record.ts";
import type { CurrentDns } from "./current.ts";
import { type Hold, type Holds, isOpen, waiting, waitingFor } from "./holds.ts";

/** What a server says of its past. */
export interface ServerHistory {
  /** The public addresses that its releases were made for. None if it is bare. */
  installedFor: string[];
  /** What `receiptFor` made, for the last move to it. */
  receipt?: string;
}

export interface Move {
  /** The old server, for as long as the names must stay with it. */
  staysAt?: HostAddresses;
  /** The old server, in the run that takes the names from it. */
  leaves?: HostAddresses;
  holds: Hold[];
  waiting: Waiting[];
}

/** The fields are those of the planner's `Observed`. */
interface Evidence {
  settings: Settings;
  hosts: HostAddresses[];
  servers?: ReadonlyMap<string, ServerHistory>;
  isDeploying?: boolean;
  state?: { hosts?: HostAddresses[]; installedHosts?: HostAddresses[]; hasReleases?: boolean };
  dns: CurrentDns;
  holds: Holds;
  now: Date;
}

/** With `skipped`, the owner has said to wait for nothing. */
export type Handover = "copied" | "skipped";

/** It names one move, so that it does not count for a later one to the same server. */
export const receiptFor = (hold: Hold, handover: Handover): string => `${hold.serial} ${handover}`;

/** The hold that keeps a host's names with its old server. */
export const moveUnderWay = (hostname: string, holds: readonly Hold[] = []): Hold | undefined =>
  holds.find((hold) => hold.kind === "server" && hold.name === hostname && isOpen(hold));

/** The entry of an earlier run for this host, which may have had another name. */
function predecessor(host: HostAddresses, hosts: HostAddresses[], earlier: HostAddresses[]): HostAddresses | undefined {
  const renamed = earlier.filter(({ hostname }) => !hosts.some((other) => other.hostname === hostname));
  return (
    earlier.find(({ hostname }) => hostname === host.hostname) ??
    renamed.find(({ ipv4 }) => ipv4 === host.ipv4) ??
    renamed.find((other) => other === earlier[hosts.indexOf(host)])
  );
}

/** The open hold on the server that the host has left, whether an earlier run began it or this one does. */
function oldServer(host: HostAddresses, { hosts, state, servers, holds, now }: Evidence): Hold | undefined {
  const history = servers?.get(host.hostname);
  const isOurs = (ipv4 = ""): boolean =>
    hosts.some((other) => other.ipv4 === ipv4) || (history?.installedFor.includes(ipv4) ?? false);

  const last = predecessor(host, hosts, state?.hosts ?? []);
  const open = last && moveUnderWay(last.hostname, holds.earlier);
  if (open) return isOurs(open.value.split(" ")[0]) ? undefined : open;

  // A run that failed may have got far enough for its server to take mail, unless nothing has been installed yet.
  const installed = predecessor(host, hosts, state?.installedHosts ?? []) ?? (state?.hasReleases ? last : undefined);
  if (!history || !installed || isOurs(installed.ipv4) || isOurs(last?.ipv4)) return undefined;
  const value = addressesOf(installed).join(" ");
  return { kind: "server", name: host.hostname, value, seconds: TTL_SECONDS, serial: Math.floor(+now / 1000) };
}

/** The manual domains whose mail passes SPF from the old server, and would fail it from the new. */
async function lackingSpf(from: HostAddresses, to: HostAddresses, { settings, dns }: Evidence): Promise<string[]> {
  async function lacks(name: string): Promise<boolean> {
    if (isAutomatic(await dns.locate(name))) return false;
    const records = (await dns.read(name, "TXT")).served.filter(isSpf);
    return records.some((record) => listsSender(record, from.ipv4) && !listsSender(record, to.ipv4));
  }
  const lacking = settings.domains.filter(sendsMail).map(async ({ name }) => {
    // The domain's own rules say whether a failure stops the run.
    const isLacking = await lacks(name).catch((failure) => failure instanceof DnsFailure || Promise.reject(failure));
    return isLacking ? [name] : [];
  });
  return (await Promise.all(lacking)).flat();
}

/** What the owner must do before the names can follow the host. */
async function tasksBefore(hold: Hold, from: HostAddresses, to: HostAddresses, evidence: Evidence): Promise<string[]> {
  const { settings, servers, isDeploying } = evidence;
  const receipt = servers?.get(to.hostname)?.receipt;
  if (receipt === receiptFor(hold, "skipped")) return isDeploying ? [] : ["run `pulumi up`"];

  const tasks: string[] = [];
  const holdsData = hasMailboxes(settings, to.hostname) || blogsOn(to.hostname, settings).length > 0;
  if (holdsData && receipt !== receiptFor(hold, "copied")) {
    tasks.push("bring the old server's data with `mailstead move copy` (or go without it: `mailstead move skip`)");
  }
  const lacking = await lackingSpf(from, to, evidence);
  if (lacking.length > 0) tasks.push(`paste the SPF record of ${lacking.join(", ")}`);
  // Only a run can tell that the server is set up: it writes the addresses after its last release.
  return tasks.length > 0 || (isDeploying && servers?.has(to.hostname)) ? tasks : ["run `pulumi up`"];
}

async function planMove(host: HostAddresses, evidence: Evidence): Promise<Move> {
  const { hostname } = host;
  const lastStep = (holds: Hold[]): Waiting[] =>
    evidence.settings.backup
      ? waitingFor(holds, "", "`mailstead move finish` can fetch the old server's last mail")
      : [];

  const hold = oldServer(host, evidence);
  if (!hold) {
    // A hold that was open is given up: the host is back on that server.
    const holds = evidence.holds.before("server", hostname).some(isOpen)
      ? []
      : evidence.holds.track("server", hostname, []);
    return { holds, waiting: lastStep(holds) };
  }

  const [ipv4 = "", ipv6] = hold.value.split(" ");
  const from = { hostname, ipv4, ...(ipv6 && { ipv6 }) };
  const task = (await tasksBefore(hold, from, host, evidence)).join(", and ");
  const holds = evidence.holds
    .track("server", hostname, [{ ...hold, endsWithRun: task === "" }])
    .filter(({ value }) => value === hold.value);
  if (task === "") return { leaves: from, holds, waiting: lastStep(holds) };

  const next = `\`up\` moves the names of ${hostname} from the old server, ${ipv4}, to ${host.ipv4}`;
  return { staysAt: from, holds, waiting: [waiting(task, next)] };
}

/** By hostname, for every host. */
export async function planMoves(evidence: Evidence): Promise<Map<string, Move>> {
  const moves = evidence.hosts.map(async (host) => [host.hostname, await planMove(host, evidence)] as const);
  return new Map(await Promise.all(moves));
}

/** An old server goes on signing with the key that it has, so that key is not revoked unless it is compromised. */
export function withOldServers(rotation: Rotation, moves: ReadonlyMap<string, Move>, keys: KeyEntry[] = []): Rotation {
  const isCompromised = rotation.request?.compromised || keys.some((key) => isLive(key) && key.compromised);
  const isStaying = [...moves.values()].some(({ staysAt }) => staysAt);
  return isStaying && !isCompromised ? { ...rotation, use: [...rotation.use, new Map()] } : rotation;
}
