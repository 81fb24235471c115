// Dynamic updates (RFC 2136), as Knot, BIND and PowerDNS take them. The primary is asked for each name, so the key
// needs no right to transfer the zone. An update names the old set as its prerequisite, and is all or nothing.
import type { Answer } from "dns-packet";
import { ExplainedError } from "../../config/messages.ts";
import type { Rfc2136Settings } from "../../config/schema/dns-hosts.ts";
import { minus, type RecordType, sameValues } from "../record.ts";
import type { Reply } from "../resolver/transport.ts";
import { lineage, wildcardProbes } from "../resolver/zones.ts";
import { bareName } from "../rrdata.ts";
import {
  AccessDenied,
  type Connect,
  type DnsHost,
  type FoundZone,
  type HostSet,
  type HostZone,
  SetChanged,
  type SetContent,
  type SetName,
} from "./adapter.ts";
import { encodeData, encodeQuery, encodeUpdate, rrdataOf, type WireRecord } from "./dns-wire.ts";
import { Primary } from "./primary.ts";

const TYPES: Record<RecordType, number> = {
  A: 1,
  NS: 2,
  CNAME: 5,
  SOA: 6,
  PTR: 12,
  MX: 15,
  TXT: 16,
  AAAA: 28,
  DS: 43,
  TLSA: 52,
  CAA: 257,
};
const CLASS_IN = 1;
const CLASS_NONE = 254;
const FAILED_PREREQUISITE = ["YXRRSET", "NXRRSET"];
const REFUSALS = ["REFUSED", "NOTAUTH"];

type Found = Answer & { ttl?: number };

/** The name servers of a zone below come as a referral. */
function recordsIn(reply: Reply, { name, type }: SetName): Found[] {
  const records = [...(reply.answers ?? []), ...(type === "NS" && !reply.flag_aa ? (reply.authorities ?? []) : [])];
  return records.filter((record) => record.type === type && bareName(record.name) === name);
}

export class Rfc2136 implements DnsHost {
  readonly #primary: Primary;

  constructor(primary: Primary) {
    this.#primary = primary;
  }

  async findZones(domain: string): Promise<FoundZone[]> {
    for (const name of lineage(domain)) {
      const reply = await this.#primary.exchange(encodeQuery(name, "SOA"), `read SOA ${name}`);
      if (!reply.flag_aa || REFUSALS.includes(reply.rcode) || recordsIn(reply, { name, type: "SOA" }).length === 0)
        continue;
      const nameServers = (await this.#ask({ name, type: "NS" })).map((record) => bareName(rrdataOf(record)));
      return [{ id: name, dnsName: name, nameServers }];
    }
    return [];
  }

  async readSet(zone: HostZone, set: SetName): Promise<HostSet | undefined> {
    const records = await this.#ask(set);
    const rrdatas = records.map(rrdataOf);
    if (rrdatas.length === 0 || (await this.#isFromWildcard(zone, set, rrdatas))) return undefined;
    return { name: set.name, type: set.type, ttl: records[0]?.ttl ?? 0, rrdatas };
  }

  async replaceSet(zone: HostZone, before: HostSet | undefined, after: SetName & SetContent): Promise<void> {
    const { name, type } = after;
    const record = (recordClass: number, ttl: number, rrdata?: string): WireRecord => {
      const data = rrdata === undefined ? Buffer.alloc(0) : encodeData(type, rrdata);
      return { name, type: TYPES[type], class: recordClass, ttl, data };
    };
    const old = before?.rrdatas ?? [];
    // §2.4.2: the set has just these values. §2.4.3: there is no such set.
    const prerequisites = before ? old.map((rrdata) => record(CLASS_IN, 0, rrdata)) : [record(CLASS_NONE, 0)];
    const coming = minus(after.rrdatas, old);
    const updates = [
      ...minus(old, after.rrdatas).map((rrdata) => record(CLASS_NONE, 0, rrdata)),
      ...coming.map((rrdata) => record(CLASS_IN, after.ttl, rrdata)),
    ];

    const task = `change ${type} ${name}`;
    const { rcode } = await this.#primary.exchange(encodeUpdate(zone.dnsName, prerequisites, updates), task);
    if (FAILED_PREREQUISITE.includes(rcode)) throw new SetChanged(rcode);
    const refusal = `${this.#primary.title} refused to ${task} (${rcode}).`;
    if (REFUSALS.includes(rcode)) {
      throw new AccessDenied(
        refusal,
        `Let the key ${this.#primary.keyName} \`update\` that name and type in the zone ${zone.dnsName}.`,
      );
    }
    if (rcode !== "NOERROR") throw new ExplainedError(`${refusal}\nIts log says why.`);

    // §3.4.2.2: a record that would stand beside a CNAME is dropped in silence.
    if (!before && !(await this.#ask(after)).length) {
      throw new ExplainedError(
        `${this.#primary.title} ignored the new ${type} ${name}.\nA CNAME cannot stand beside other records. Delete those, or the CNAME.`,
      );
    }
  }

  async #ask(set: SetName): Promise<Found[]> {
    const task = `read ${set.type} ${set.name}`;
    const reply = await this.#primary.exchange(encodeQuery(set.name, set.type), task);
    const isReferral = reply.authorities?.some(({ type, name }) => type === "NS" && name !== ".");
    if (["NOERROR", "NXDOMAIN"].includes(reply.rcode) && (reply.flag_aa || isReferral)) return recordsIn(reply, set);
    throw new ExplainedError(
      `${this.#primary.title} does not answer for ${set.type} ${set.name} (${reply.rcode}).\n` +
        'Check that it is the primary of that zone. If the zone is gone, give the domain dns: "manual" for one run.',
    );
  }

  async #isFromWildcard(zone: HostZone, { name, type }: SetName, rrdatas: string[]): Promise<boolean> {
    if (name === zone.dnsName || name.startsWith("*")) return false;
    for (const probe of wildcardProbes(name)) {
      if (!sameValues((await this.#ask({ name: probe, type })).map(rrdataOf), rrdatas)) return false;
    }
    return true;
  }
}

export const connect: Connect<Rfc2136Settings> = (settings, context) => new Rfc2136(new Primary(settings, context));
