// One zone of the stand-in for Cloudflare: which changes it takes, and what it then serves.
import { randomBytes } from "node:crypto";
import net from "node:net";
import type { RecordBatchParams, RecordBatchResponse, RecordResponse } from "cloudflare/resources/dns/records";
import { canonicalRrdata } from "../pulumi/stand-ins/rrdata.ts";
import type { RecordSet } from "../zones.ts";
import type { Serve } from "./host.ts";

/** The SDK does not declare the marks of a locked record. */
export type StoredRecord = RecordResponse & {
  content: string;
  priority?: number;
  meta: { read_only?: boolean; email_routing?: boolean };
};

export type Fields = Partial<
  Pick<StoredRecord, "name" | "type" | "ttl" | "content" | "priority" | "proxied" | "comment" | "tags" | "settings">
>;

export class Refusal extends Error {
  status: number;
  code: number;

  constructor(status: number, code: number, message: string) {
    super(message);
    this.status = status;
    this.code = code;
  }
}

/** What the world gets for a proxied name. Nothing answers there. */
export const PROXY_ADDRESSES = { A: "192.0.2.104", AAAA: "2001:db8::104" };

const AUTOMATIC_TTL = 1;
const MOST_CHANGES = 200;
const ADDRESS_TYPES = ["A", "AAAA", "CNAME"];

export const newId = (): string => randomBytes(16).toString("hex");

export class CloudflareZone {
  readonly id = newId();
  readonly name: string;
  records: StoredRecord[] = [];
  /** The most records that its plan allows. */
  quota = Number.POSITIVE_INFINITY;
  readonly #serve: Serve;

  constructor(name: string, serve: Serve) {
    this.name = name;
    this.#serve = serve;
  }

  /** Stores a record unchecked and unserved, as one that has long been there. */
  seed(fields: Fields, meta: StoredRecord["meta"] = {}): StoredRecord {
    const record = this.#complete(fields, meta);
    this.records.push(record);
    return record;
  }

  find(id: string): StoredRecord {
    const record = this.records.find((each) => each.id === id);
    if (!record) throw new Refusal(404, 81044, "Record does not exist.");
    return record;
  }

  /** All or nothing is stored, but the changes are served one by one. */
  async batch(changes: Omit<RecordBatchParams, "zone_id">): Promise<RecordBatchResponse> {
    const { deletes = [], patches = [], puts = [], posts = [] } = changes;
    if (deletes.length + patches.length + puts.length + posts.length > MOST_CHANGES) {
      throw new Refusal(400, 1004, `A batch may have at most ${MOST_CHANGES} changes.`);
    }

    const original = this.records;
    const served: RecordSet[] = [];
    const swap = (old: StoredRecord | undefined, next: StoredRecord | undefined): StoredRecord => {
      if (old?.meta.read_only) throw new Refusal(400, 1046, "This record is managed by Email Routing.");
      this.records = this.records.filter((record) => record !== old);
      if (next) this.records.push(this.#checked(next));
      const names = new Set([old?.name, next?.name].filter((name) => name !== undefined));
      const types = new Set([old, next].flatMap((record) => (record ? typesAffectedBy(record) : [])));
      for (const name of names) served.push(...Array.from(types, (type) => this.served(name, type)));
      return (next ?? old) as StoredRecord;
    };

    let result: RecordBatchResponse;
    try {
      result = {
        deletes: deletes.map(({ id }) => swap(this.find(id), undefined)),
        patches: patches.map((patch) =>
          swap(this.find(patch.id), this.#complete({ ...this.find(patch.id), ...patch })),
        ),
        puts: puts.map((put) => swap(this.find(put.id), this.#complete(put))),
        posts: posts.map((post) => swap(undefined, this.#complete(post))),
      };
    } catch (error) {
      this.records = original;
      throw error;
    }
    for (const set of served) await this.#serve(set);
    return result;
  }

  served(name: string, type: string): RecordSet {
    const atName = this.records.filter((record) => record.name === name);
    if (ADDRESS_TYPES.includes(type) && atName.some((record) => record.proxied)) {
      return { name, type, ttl: 300, rrdatas: type === "CNAME" ? [] : [PROXY_ADDRESSES[type as "A" | "AAAA"]] };
    }
    // A CNAME at the top of a zone is flattened, and never served as such.
    const records = atName.filter((record) => record.type === type && !(type === "CNAME" && name === this.name));
    const ttl = Math.min(...records.map((record) => (record.ttl === AUTOMATIC_TTL ? 300 : record.ttl)), 86_400);
    return { name, type, ttl, rrdatas: [...new Set(records.map(rrdataOf))] };
  }

  #complete(fields: Fields & { id?: string }, meta: StoredRecord["meta"] = {}): StoredRecord {
    const { type = "", content = "", proxied = false, comment } = fields;
    const given = (fields.name ?? "").toLowerCase().replace(/\.$/, "");
    // Any other name is taken as relative, without complaint.
    const name = given === this.name || given.endsWith(`.${this.name}`) ? given : `${given}.${this.name}`;
    const now = new Date().toISOString();
    return {
      id: newId(),
      created_on: now,
      tags: [],
      settings: {},
      ...fields,
      name: given === "@" ? this.name : name,
      content: storedContent(type, content),
      ttl: proxied ? AUTOMATIC_TTL : (fields.ttl ?? AUTOMATIC_TTL),
      proxied,
      proxiable: ADDRESS_TYPES.includes(type),
      // The SDK's type leaves out that a missing comment is null.
      comment: comment || (null as unknown as undefined),
      modified_on: now,
      meta,
    } as StoredRecord;
  }

  #checked(record: StoredRecord): StoredRecord {
    const { name, type, ttl, content } = record;
    const refuse = (code: number, message: string): never => {
      throw new Refusal(400, code, message);
    };
    if (ttl !== AUTOMATIC_TTL && !(ttl >= 60 && ttl <= 86_400)) refuse(9021, "Invalid TTL.");
    if (record.proxied && !record.proxiable) refuse(9004, "This record type cannot be proxied.");
    if (type === "A" && !net.isIPv4(content)) refuse(9005, "Content for A record must be a valid IPv4 address.");
    if (type === "AAAA" && !net.isIPv6(content)) refuse(9006, "Content for AAAA record must be a valid IPv6 address.");
    if (type === "MX" && typeof record.priority !== "number") refuse(9100, "priority is a required field.");
    if (!content || !canonicalRrdata(type, rrdataOf(record))) refuse(9009, `Content for ${type} record is invalid.`);
    if (this.records.length >= this.quota) refuse(81045, "Record quota exceeded.");

    const beside = this.records.filter((other) => other.name === name);
    if (type === "MX" && beside.some((other) => other.type === "MX" && other.meta.email_routing)) {
      refuse(890190, "This zone is managed by Email Routing.");
    }
    if (beside.some((other) => other.type === type && rrdataOf(other) === rrdataOf(record))) {
      refuse(81058, "An identical record already exists.");
    }
    if (type === "CNAME" && beside.some((other) => ADDRESS_TYPES.includes(other.type))) {
      refuse(81053, "An A, AAAA, or CNAME record with that host already exists.");
    }
    if (ADDRESS_TYPES.includes(type) && beside.some((other) => other.type === "CNAME")) {
      refuse(81054, "A CNAME record with that host already exists.");
    }
    return record;
  }
}

function typesAffectedBy({ type, proxied }: StoredRecord): string[] {
  if (!ADDRESS_TYPES.includes(type)) return [type];
  // A name server takes no CNAME beside an address, so the one that goes must go first.
  return type === "CNAME" && !proxied ? ["A", "AAAA", "CNAME"] : ["CNAME", "A", "AAAA"];
}

const isQuoted = (content: string): boolean => /^".*"$/s.test(content);

/** Splits the inside of a quoted string after each 255 characters, of which an escape is one. */
const inStrings = (escaped: string): string =>
  (escaped.match(/(?:\\\d{3}|\\.|[^\\]){1,255}/gs) ?? [""]).map((part) => `"${part}"`).join(" ");

function storedContent(type: string, content: string): string {
  if (type === "TXT") {
    return isQuoted(content) ? content.replace(/"((?:\\.|[^"\\])*)"/gs, (_, inside) => inStrings(inside)) : content;
  }
  return ["CNAME", "MX", "NS", "PTR"].includes(type) ? content.toLowerCase().replace(/(?<=.)\.$/, "") : content;
}

export function rrdataOf({ type, content, priority }: StoredRecord): string {
  if (type === "TXT") return isQuoted(content) ? content : inStrings(content.replace(/["\\]/g, "\\$&"));
  const target = content === "." ? content : `${content}.`;
  if (type === "MX") return `${priority} ${target}`;
  return ["CNAME", "NS", "PTR"].includes(type) ? target : content;
}

/** The fields of the API for a value that is spelled as in a zone file. */
export function fieldsOf(name: string, type: string, ttl: number, rrdata: string): Fields {
  const [priority, target] = rrdata.split(" ");
  const value = type === "MX" ? { priority: Number(priority), content: target } : { content: rrdata };
  return { name, type: type as StoredRecord["type"], ttl, ...value };
}
