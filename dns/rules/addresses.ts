import { firstHost, type HostAddresses } from "../../config/hosts.ts";
import { quoted } from "../../config/messages.ts";
import { mailName } from "../../config/names.ts";
import { type Hold, waitingFor } from "../plan/holds.ts";
import { isAutomatic } from "../providers/registry.ts";
import { error, minus, warning } from "../record.ts";
import { caaFindings } from "./caa.ts";
import { combine, type DesiredSet, type Outcome, type Planning, type Rule } from "./rule.ts";

/** Whether the name leads to the server that its host has left, or is to. */
async function isLeftBehind(
  name: string,
  from: HostAddresses,
  to: HostAddresses,
  planning: Planning,
): Promise<boolean> {
  const { dns, moves } = planning;
  const { served } = await dns.read(name, "A", await dns.locateHeld(name, "A"));
  if (served.includes(from.ipv4)) return true;
  if (served.includes(to.ipv4)) return false;
  // Mail clients find the mailboxes by the host's own name, even a new one.
  if (name === to.hostname && moves.get(name)?.staysAt) return true;
  return dns.claimsOn(name, "A").some(({ written }) => written.includes(from.ipv4));
}

/** The addresses for a name of the host. Any other name that its old server never had goes to the new one at once. */
export async function addressSets(name: string, host: HostAddresses, planning: Planning): Promise<DesiredSet[]> {
  const { staysAt, leaves } = planning.moves.get(host.hostname) ?? {};
  const from = staysAt ?? leaves;
  const isMoving = from !== undefined && (await isLeftBehind(name, from, host, planning));
  const { ipv4, ipv6 } = (isMoving && staysAt) || host;

  const set = { name, purpose: "address", ...(isMoving && leaves && { afterHosts: true }) } as const;
  const v4: DesiredSet = { ...set, type: "A", values: [ipv4] };
  return ipv6 ? [v4, { ...set, type: "AAAA", values: [ipv6] }] : [v4];
}

/** What the owner must do for a name to lead to its host. */
export const addressTask = (name: string, { hostname }: HostAddresses, { moves }: Planning): string =>
  moves.get(hostname)?.staysAt ? `finish moving ${hostname} to its new server` : `paste the A record ${name}`;

/**
 * Points `name` at a host, which then gets a certificate for it.
 * @param options.isOurName The owner has no use for that name but ours.
 */
export async function pointAt(
  name: string,
  host: HostAddresses,
  planning: Planning,
  { isOurName = false } = {},
): Promise<Outcome> {
  const sets = await addressSets(name, host, planning);
  const desired = sets.map((set) => (isOurName ? { ...set, pastedOver: [] } : set));
  const findings = await caaFindings(name, planning);
  if (host.ipv6 || sets.length > 1) return { desired, findings };

  const [v4, v6] = await Promise.all([planning.dns.read(name, "A"), planning.dns.read(name, "AAAA")]);
  if (v6.withoutOurs.length > 0) {
    // Where the owner has pointed the name here already, the AAAA record is likely this server's too.
    const level = v4.values.includes(host.ipv4) ? warning : error;
    const message = `${name} has AAAA ${quoted(v6.withoutOurs)}, but ${host.hostname} has no IPv6 address.`;
    findings.push(
      level(
        `${message} Certificate checks would go there.`,
        "If it is this server's address, set the host's ipv6. Otherwise delete that AAAA record when the name moves here.",
      ),
    );
  }
  return { desired, findings };
}

/** The addresses other than the host's that `name` may still lead to. */
export async function oldAddresses(name: string, host: HostAddresses, planning: Planning): Promise<Hold[]> {
  const [{ hostname, ipv4 }, { dns, holds, moves }] = [host, planning];
  const staysAt = moves.get(hostname)?.staysAt?.ipv4;
  const location = await dns.locateHeld(name, "A");
  const { served, cacheSeconds: seconds } = await dns.read(name, "A", location);
  const claimed = minus(dns.claimsOn(name, "A")[0]?.written ?? [], [ipv4]);
  const uses = [...minus(served, [ipv4]), ...claimed.filter((value) => value === staysAt)].map((value) => ({
    value,
    seconds,
    endsWithRun: isAutomatic(location) && value !== staysAt,
  }));
  const lately = claimed.map((value) => ({ value, seconds }));
  return holds.track("address", name, uses, lately).filter(({ value }) => value !== ipv4);
}

/** Names that now belong to `host`. Any other host of the stack that they may still lead to must go on serving them. */
export async function handOver(
  names: string[],
  host: HostAddresses,
  planning: Planning,
): Promise<Outcome & { hostnames: string[] }> {
  if (planning.hosts.length === 1) return { hostnames: [] };
  const old = (await Promise.all(names.map((name) => oldAddresses(name, host, planning)))).flat();
  const former = planning.hosts.filter(({ ipv4 }) => old.some(({ value }) => value === ipv4));
  const holds = old.filter(({ value }) => former.some(({ ipv4 }) => value === ipv4));

  const hostnames = former.map(({ hostname }) => hostname);
  const moving = [...new Set(holds.map(({ name }) => name))].join(", ");
  const next = `\`up\` stops serving ${moving} on ${hostnames.join(", ")}`;
  return { hostnames, holds, waiting: waitingFor(holds, `paste the addresses of ${moving}`, next) };
}

/**
 * A former name is held where it was, which may be a server that the host has left since. If the host takes that name
 * back, an MX still leads to it, so it goes to the new server only once that is set up for it.
 */
async function takeBack(name: string, pointed: Outcome, { dns, holds }: Planning): Promise<Outcome> {
  if (holds.before("name", name).length === 0) return pointed;
  const location = await dns.locate(name);
  const { served, cacheSeconds: seconds } = await dns.read(name, "A", location);
  const left = minus(served, pointed.desired?.flatMap(({ values }) => values) ?? []);
  const uses = left.map((value) => ({ value, seconds, endsWithRun: isAutomatic(location) }));
  const held = holds.track("name", name, uses).filter(({ value }) => value !== "");
  const desired = pointed.desired?.map((set) => (left.length > 0 ? { ...set, afterHosts: true } : set));
  return { ...pointed, desired, holds: held };
}

/** An MX that is to name the host waits for these holds, as the server at an old address may refuse its mail. */
export async function pointHostname(host: HostAddresses, planning: Planning): Promise<Outcome> {
  const { hostname } = host;
  const { holds, waiting } = planning.moves.get(hostname) ?? {};
  return combine([
    await takeBack(hostname, await pointAt(hostname, host, planning), planning),
    { holds: await oldAddresses(hostname, host, planning) },
    { holds, waiting },
  ]);
}

export const mailHostRule: Rule = async (domain, planning) => {
  const name = mailName(domain, planning.settings.prefix);
  const isHostname = planning.hosts.some((host) => host.hostname === name);
  if (name === undefined || isHostname) return {};

  const host = firstHost(planning.hosts);
  const move = await handOver([name], host, planning);
  return combine([
    await pointAt(name, host, planning, { isOurName: domain.mailHost === undefined }),
    { ...move, names: move.hostnames.map((hostname) => ({ name, hostname })) },
  ]);
};
