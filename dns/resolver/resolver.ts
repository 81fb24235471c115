import type { Answer as ResourceRecord } from "dns-packet";
import pLimit from "p-limit";
import { ExplainedError } from "../../config/messages.ts";
import { printable } from "../../config/printable.ts";
import type { NameServer } from "../../config/schema/settings.ts";
import type { RecordType } from "../record.ts";
import { bareName, fromRrdata, quoteTxt } from "../rrdata.ts";
import { systemServers } from "./system.ts";
import { ask, type Reply } from "./transport.ts";

export interface Answer {
  /** Sorted, and empty only if the server said that there are none. */
  values: string[];
  /** Where the name's CNAME points. `values` are then those at the end of the chain. */
  alias?: string;
  /** The zone that the name is in, where the reply shows it. */
  zone?: string;
  /** The longest on the way to the values. From a cache, it is only what is left of it. */
  ttl?: number;
}

export interface Resolver {
  /** Rejects with `DnsFailure` when the answer is not known. */
  query(name: string, type: RecordType): Promise<Answer>;
}

export class DnsFailure extends ExplainedError {
  constructor(name: string, type: RecordType, reason: string) {
    super(`DNS gave no answer for ${type} ${printable(name)} (${reason}), so what is there is unknown.`);
  }
}

/** Every server has said that it does not answer for that name. */
export class DnsRefusal extends DnsFailure {}

export const DNS_FAILURE_FIX =
  "Try again. If it lasts, check that name's DNS servers and DNSSEC, or set mailstead:resolvers.";

const ROUNDS = 2;
const MAX_ALIASES = 8;
const MAX_IN_FLIGHT = 32;
const REFERRAL = "it does not resolve that name";

function valueIn(record: ResourceRecord): string {
  switch (record.type) {
    case "TXT":
      return Buffer.concat([record.data].flat().map((part) => Buffer.from(part))).toString();
    case "MX":
      return `${record.data.preference ?? 0} ${bareName(record.data.exchange)}`;
    case "CAA":
      return `${record.data.flags ?? 0} ${record.data.tag.toLowerCase()} ${quoteTxt(record.data.value)}`;
    case "TLSA": {
      const { usage, selector, matchingType, certificate } = record.data;
      return `${usage} ${selector} ${matchingType} ${certificate.toString("hex")}`;
    }
    case "DS": {
      const { keyTag, algorithm, digestType, digest } = record.data;
      return `${keyTag} ${algorithm} ${digestType} ${digest.toString("hex")}`;
    }
    case "SOA":
      return bareName(record.data.mname);
    default:
      return fromRrdata(record.type as RecordType, String((record as { data: unknown }).data));
  }
}

function whyUseless(reply: Reply): string | undefined {
  if (reply.rcode === "NXDOMAIN") return undefined;
  if (reply.rcode !== "NOERROR") return reply.rcode;
  if (reply.answers?.length) return undefined;
  // RFC 2308 §2.2: name servers with no SOA beside them mean "ask over there", not "there is none".
  const types = (reply.authorities ?? []).map((record) => record.type);
  if (types.includes("SOA") || reply.flag_aa) return undefined;
  return types.includes("NS") || !reply.flag_ra ? REFERRAL : undefined;
}

export const serverLabel = ({ address, port }: NameServer): string =>
  port === 53 ? address : `${address} port ${port}`;

/** Asks the servers in turn until one knows. A CNAME is reported, not followed. */
export async function queryServers(
  servers: readonly NameServer[],
  name: string,
  type: RecordType,
  timeoutMs = 2500,
): Promise<Answer> {
  const reasons = new Set<string>();
  let isRefused = servers.length > 0;
  for (const server of Array.from({ length: ROUNDS }, () => servers).flat()) {
    const reply = await ask(server, name, type, timeoutMs).catch((failure: Error) => failure);
    const reason = reply instanceof Error ? reply.message : whyUseless(reply);
    if (reason === undefined) return readReply(reply as Reply, name, type);
    isRefused &&= reason === "REFUSED" || reason === REFERRAL;
    reasons.add(`${serverLabel(server)}: ${reason}`);
  }
  const Failure = isRefused ? DnsRefusal : DnsFailure;
  throw new Failure(name, type, [...reasons].join("; ") || "no server to ask");
}

function readReply(reply: Reply, name: string, type: RecordType): Answer {
  const own = (reply.answers ?? []).filter((record) => bareName(record.name) === name);
  const valuesOf = (wanted: RecordType): string[] => own.filter((record) => record.type === wanted).map(valueIn);
  const ttl = own.length > 0 ? Math.max(...own.map((record) => ("ttl" in record && record.ttl) || 0)) : undefined;
  const [alias] = valuesOf("CNAME");
  if (alias !== undefined) return { values: [], alias, ttl };

  const soa = [...(reply.answers ?? []), ...(reply.authorities ?? [])].find((record) => record.type === "SOA");
  return { values: valuesOf(type).sort(), zone: soa && bareName(soa.name), ttl };
}

const fitsInDns = (name: string): boolean => name.length <= 253 && /^([^.]{1,63}\.)*[^.]{1,63}$/.test(name);

/** A resolver that follows CNAMEs and asks each question once, so that one plan sees one state of DNS. */
export function resolverFrom(lookUp: Resolver["query"]): Resolver {
  const asked = new Map<string, Promise<Answer>>();
  const inFlight = pLimit(MAX_IN_FLIGHT);
  let [answers, failures] = [0, 0];

  async function askOnce(name: string, type: RecordType): Promise<Answer> {
    // With DNS down altogether, a thousand domains would otherwise time out one after another.
    if (answers === 0 && failures >= MAX_IN_FLIGHT) throw new DnsFailure(name, type, "no other question was answered");
    try {
      const answer = await lookUp(name, type);
      answers += 1;
      return answer;
    } catch (failure) {
      failures += 1;
      throw failure;
    }
  }

  async function follow(name: string, type: RecordType, hops: number): Promise<Answer> {
    if (!fitsInDns(name)) return { values: [] };
    if (hops > MAX_ALIASES) throw new DnsFailure(name, type, "its CNAMEs go round in a loop");
    const pending = asked.get(`${name} ${type}`) ?? inFlight(askOnce, name, type);
    asked.set(`${name} ${type}`, pending);
    const answer = await pending;
    if (answer.alias === undefined) return answer;
    const { values, ttl = 0 } = await follow(answer.alias, type, hops + 1);
    return { values, alias: answer.alias, ttl: Math.max(ttl, answer.ttl ?? 0) };
  }

  return { query: (name, type) => follow(bareName(name), type, 0) };
}

/** Asks `servers`, or the system's if there are none. */
export function createResolver(servers: readonly NameServer[], timeoutMs?: number): Resolver {
  const chosen = servers.length > 0 ? servers : systemServers();
  return resolverFrom((name, type) => queryServers(chosen, name, type, timeoutMs));
}
