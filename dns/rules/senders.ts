// Which terms of an SPF record are ours, beyond those that the settings ask for.
import { isIP } from "node:net";
import { addressesOf } from "../../config/hosts.ts";
import { isOpen, type Use, waitingFor } from "../plan/holds.ts";
import { isAutomatic } from "../providers/registry.ts";
import { minus, TTL_SECONDS } from "../record.ts";
import { listsSender } from "../spf/merge.ts";
import { isSpf } from "../spf/record.ts";
import type { Outcome, Planning } from "./rule.ts";

export interface FormerSenders extends Outcome {
  addresses: string[];
  includes: string[];
}

/** Programs hand their mail to a host by its name, so an old server sends for as long as that name leads to it. */
async function addressesOfNames({ dns, hosts }: Planning): Promise<Use[]> {
  const pending = hosts.flatMap(({ hostname }) =>
    (["A", "AAAA"] as const).map(async (type) => {
      const location = await dns.locate(hostname);
      const { served, cacheSeconds: seconds } = await dns.read(hostname, type, location);
      return served.map((value) => ({ value, seconds, endsWithRun: isAutomatic(location) }));
    }),
  );
  return (await Promise.all(pending)).flat();
}

/** The servers that hosts have left, and that their names stay with for now. */
const addressesOfOldServers = ({ moves }: Planning): string[] =>
  [...moves.values()].flatMap(({ staysAt }) => (staysAt ? addressesOf(staysAt) : []));

/**
 * The addresses and smarthosts that have left the settings, but may still carry the domain's mail. SPF is written before
 * the servers change, and the run may fail in between.
 */
export async function formerSenders(domain: string, wanted: string[], planning: Planning): Promise<FormerSenders> {
  const { dns, holds } = planning;
  const { addresses = [], includes = [] } = dns.claimsOn(domain, "TXT")[0]?.spf ?? {};
  const before = holds.before("sender", domain);
  const unwanted = minus([...addresses, ...includes, ...before.map(({ value }) => value)], wanted);
  const published = unwanted.length > 0 ? (await dns.read(domain, "TXT")).served.filter(isSpf) : [];
  const former = unwanted.filter((value) => published.some((record) => listsSender(record, value)));
  if (former.length === 0) return { addresses: [], includes: [] };

  const hasStopped = (value: string): boolean => before.some((hold) => hold.value === value && !isOpen(hold));
  const stopping = former.filter((value) => !hasStopped(value));
  const staying = addressesOfOldServers(planning).filter((value) => former.includes(value));
  const uses = [
    ...stopping.map((value) => ({ value, seconds: TTL_SECONDS, endsWithRun: true })),
    ...(await addressesOfNames(planning)),
    ...staying.map((value) => ({ value, seconds: TTL_SECONDS })),
  ].filter(({ value }) => former.includes(value));
  const held = holds.track("sender", domain, uses).filter(({ value }) => former.includes(value));
  const values = held.map(({ value }) => value);
  const task = staying.length > 0 ? "finish the move to the new server" : "paste the host's new addresses";
  return {
    addresses: values.filter((value) => isIP(value) !== 0),
    includes: values.filter((value) => isIP(value) === 0),
    holds: held,
    waiting: waitingFor(held, task, `${values.join(", ")} can leave the SPF record`),
  };
}
