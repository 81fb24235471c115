// DANE (RFC 7672). If an MX host's zone is signed, senders deliver only to a certificate that matches one of the TLSA
// records at _25._tcp.HOST. The stack publishes none, and Caddy makes a new key for each certificate. So a record that
// an earlier server left there stops mail.
import { receivesMail } from "../../config/aliases.ts";
import type { HostAddresses } from "../../config/hosts.ts";
import { quoted } from "../../config/messages.ts";
import { mxHosts } from "../mx.ts";
import { error, type Finding, note, warning } from "../record.ts";
import type { Resolver } from "../resolver/resolver.ts";
import { findZone, lineage } from "../resolver/zones.ts";
import type { Outcome, Planning } from "./rule.ts";

/** By matching type: the whole certificate or key, its SHA-256, or its SHA-512. */
const DATA = [/^[0-9a-f]+$/, /^[0-9a-f]{64}$/, /^[0-9a-f]{128}$/];

/** What a record pins. §3.1.3 has senders pass over the usages 0 and 1, and §2.2 over what they cannot read. */
function pinned(value: string): "authority" | "key" | undefined {
  const [, usage, matching, data = ""] = /^([23]) [01] ([012]) (.*)$/.exec(value) ?? [];
  if (!DATA[Number(matching)]?.test(data)) return undefined;
  return usage === "2" ? "authority" : "key";
}

/** Whether each zone from the name's up to the registered domain has a DS record in the one above. */
async function isSigned(name: string, resolver: Resolver): Promise<boolean> {
  const zone = await findZone(resolver, name);
  if ((await resolver.query(zone, "DS")).values.length === 0) return false;
  const [, parent] = lineage(zone);
  return parent === undefined || isSigned(parent, resolver);
}

/** Whether the server is an MX already. If it is not, this plan would be what stops the mail. */
async function takesMailNow({ hostname, ipv4 }: HostAddresses, { settings, dns }: Planning): Promise<boolean> {
  if (!(await dns.read(hostname, "A")).served.includes(ipv4)) return false;
  const sets = await Promise.all(settings.domains.filter(receivesMail).map(({ name }) => dns.read(name, "MX")));
  return sets.some(({ served }) => mxHosts(served).includes(hostname));
}

async function judge(name: string, values: string[], host: HostAddresses, planning: Planning): Promise<Finding> {
  const found = `${name} has TLSA ${quoted(values)}`;
  const refusal = `senders that check DANE will refuse to deliver to ${host.hostname}`;
  const fix = "Delete the TLSA records there, and wait for their TTL.";

  if (!planning.settings.domains.some(receivesMail)) {
    return note(`${found}. If the server is to receive mail one day, ${refusal}.`, fix);
  }
  if (!(await isSigned(name, planning.dns.resolver))) {
    return warning(`${found}, which is ignored while the zone has no DNSSEC. Once it has, ${refusal}.`, fix);
  }
  if (values.some((value) => pinned(value) === "authority")) {
    return warning(`${found}. Unless that names the authority that signs this server's certificate, ${refusal}.`, fix);
  }
  const message = `${found}, which pins one key. This server's changes with each certificate, so ${refusal}.`;
  return (await takesMailNow(host, planning)) ? { ...warning(message, fix), stopsMail: true } : error(message, fix);
}

async function findingsAt(base: string, host: HostAddresses, planning: Planning): Promise<Finding[]> {
  const name = `_25._tcp.${base}`;
  const usable = (await planning.dns.resolver.query(name, "TLSA")).values.filter(pinned);
  return usable.length > 0 ? [await judge(name, usable, host, planning)] : [];
}

export async function checkTlsa(host: HostAddresses, planning: Planning): Promise<Outcome> {
  // §2.2.2: senders try a CNAME's target first.
  const { alias } = await planning.dns.read(host.hostname, "A");
  const bases = alias ? [alias, host.hostname] : [host.hostname];
  return { findings: (await Promise.all(bases.map((base) => findingsAt(base, host, planning)))).flat() };
}
