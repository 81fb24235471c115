// A host's public addresses, from the best source that the caller has. The order is always the same:
// the settings, the last deployment, and then either the server itself or public DNS.
import { isIPv4 } from "node:net";
import type { HostAddresses } from "../config/hosts.ts";
import { ExplainedError } from "../config/messages.ts";
import type { HostSettings } from "../config/schema/host.ts";
import { moveUnderWay, type ServerHistory } from "../dns/plan/moves.ts";
import type { Remembered } from "../dns/plan/plan.ts";
import type { Resolver } from "../dns/resolver/resolver.ts";
import { type HostFacts, inspectHost } from "../host/inspect.ts";

export type Located = Pick<HostSettings, "hostname" | "address" | "ipv4" | "ipv6">;

export interface AssumedAddresses extends HostAddresses {
  /** Neither the settings nor the state gave them. */
  isAssumed?: true;
}

/** What the settings state, completed from the host's entry in `deployed`. Nothing if that leaves either open. */
export function knownAddresses(host: Located, deployed: readonly HostAddresses[] = []): HostAddresses | undefined {
  const { hostname } = host;
  const last = deployed.find((other) => other.hostname === hostname);
  const ipv4 = host.ipv4 ?? last?.ipv4;
  const isIpv6Open = host.ipv6 === undefined && last === undefined;
  if (ipv4 === undefined || isIpv6Open) return undefined;

  const ipv6 = host.ipv6 ?? last?.ipv6;
  return ipv6 ? { hostname, ipv4, ipv6 } : { hostname, ipv4 };
}

/** As known, else as the server says over SSH. */
export async function addressesBySsh(host: HostSettings, deployed?: readonly HostAddresses[]): Promise<HostAddresses> {
  return knownAddresses(host, deployed) ?? (await inspectHost(host, [], "preview")).addresses;
}

/** By hostname, for the servers that were inspected. */
export function historiesOf(facts: readonly HostFacts[]): Map<string, ServerHistory> {
  return new Map(facts.flatMap(({ addresses, history }) => (history ? [[addresses.hostname, history] as const] : [])));
}

/** For a command: asks the servers that may be new to their hosts. One that cannot be asked is left out. */
export async function historiesBySsh(
  hosts: readonly HostSettings[],
  { hosts: deployed = [], holds }: Remembered,
): Promise<Map<string, ServerHistory>> {
  const mayBeNew = (host: HostSettings): boolean =>
    moveUnderWay(host.hostname, holds) !== undefined ||
    (deployed.length > 0 && !deployed.some(({ ipv4 }) => ipv4 === knownAddresses(host, deployed)?.ipv4));
  const inspected = hosts.filter(mayBeNew).map((host) =>
    inspectHost(host, [], "preview").catch((failure) => {
      if (failure instanceof ExplainedError) return [];
      throw failure;
    }),
  );
  return historiesOf((await Promise.all(inspected)).flat());
}

/** For a job that has no SSH key: as known, else as the host's name has them in DNS, else where SSH would connect. */
export async function addressesByDns(
  host: Located,
  deployed: readonly HostAddresses[],
  resolver: Resolver,
): Promise<AssumedAddresses> {
  const known = knownAddresses(host, deployed);
  if (known) return known;

  const { hostname, address } = host;
  const [a, aaaa] = await Promise.all([resolver.query(hostname, "A"), resolver.query(hostname, "AAAA")]);
  const ipv4 = host.ipv4 ?? a.values[0] ?? (isIPv4(address) ? address : undefined);
  const assumed = ipv4 && knownAddresses(host, [{ hostname, ipv4, ipv6: aaaa.values[0] }]);
  if (!assumed)
    throw new ExplainedError(`${hostname} is not in DNS yet. Set the host's ipv4 and ipv6 (false for none).`);
  return { ...assumed, isAssumed: true };
}
