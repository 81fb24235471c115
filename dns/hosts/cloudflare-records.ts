// Cloudflare keeps single records, each with an id, a comment and tags. This turns them into sets, and a set's change
// into changes of records. A batch reaches the name servers one record at a time, so a value that succeeds another is
// written over it: deleting one SPF record and adding the next would leave a moment with none, or with two.
import type { BatchPatchParam, RecordBatchParams } from "cloudflare/resources/dns/records";
import { z } from "zod";
import { keyOf, type RecordType } from "../record.ts";
import { bareName, fromRrdata, quoteTxt, toRrdata } from "../rrdata.ts";
import type { HostSet, HostZone, Obstacle, SetContent, SetName } from "./adapter.ts";
import type { SetChange } from "./batches.ts";
import { TURN_OFF_EMAIL_ROUTING } from "./cloudflare-api.ts";
import { isRecordType } from "./listings.ts";

export const cloudflareRecord = z.object({
  id: z.string(),
  name: z.string().transform(bareName),
  type: z.string(),
  content: z.string().default(""),
  priority: z.number().nullish(),
  ttl: z.number(),
  proxied: z.boolean().nullish(),
  comment: z.string().nullish(),
  tags: z.array(z.string()).nullish(),
  settings: z.record(z.string(), z.unknown()).nullish(),
  meta: z.object({ read_only: z.boolean().nullish(), email_routing: z.boolean().nullish() }).nullish(),
});

export type CloudflareRecord = z.output<typeof cloudflareRecord>;
export type Batch = Required<Pick<RecordBatchParams, "deletes" | "patches" | "posts">>;

/** What a record has besides its value. Pulumi's state holds this, so a field can never change its meaning. */
interface Details {
  comment?: string;
  tags?: string[];
  settings?: Record<string, unknown>;
  /** If it is not the set's. */
  ttl?: number;
  /** The text of a TXT record that has no quotes. */
  content?: string;
}

const AUTOMATIC_TTL = 1;
const PROXIABLE: RecordType[] = ["A", "AAAA", "CNAME"];

/** Older TXT records are stored as bare text. */
const isBareText = ({ type, content }: CloudflareRecord): boolean => type === "TXT" && !/^".*"$/s.test(content);

function rrdataOf(record: CloudflareRecord): string {
  const { type, content, priority } = record;
  if (type === "TXT") return isBareText(record) ? quoteTxt(content) : content;
  return toRrdata(type as RecordType, type === "MX" ? `${priority ?? 0} ${content}` : content);
}

export function setsOf(zone: HostZone, records: CloudflareRecord[]): HostSet[] {
  const known = records.filter((record): record is CloudflareRecord & SetName => isRecordType(record.type));
  return [...Map.groupBy(known, keyOf).values()].flatMap((members) => {
    const { name, type, content } = members[0] as (typeof members)[number];
    if (type === "CNAME" && name === zone.dnsName) return flattened(name, content);

    const ttl = Math.max(...members.map((record) => record.ttl));
    const locked = members.map(lockOn).find(Boolean);
    return {
      name,
      type,
      ttl,
      rrdatas: [...new Set(members.map(rrdataOf))],
      details: Object.fromEntries(members.map((record) => [rrdataOf(record), detailsOf(record, ttl)])),
      ...(members.some((record) => record.proxied) && { proxied: true }),
      ...(locked && { locked }),
      handle: members,
    };
  });
}

/** At the top of a zone, Cloudflare serves a CNAME as its target's addresses. The MX and TXT beside it still count. */
function flattened(name: string, target: string): HostSet[] {
  const foreign = {
    reason: `comes from a CNAME to ${target}, which Cloudflare flattens`,
    fix: "Replace that CNAME with an A record in Cloudflare's dashboard.",
  };
  return (["A", "AAAA"] as const).map((type) => ({ name, type, ttl: AUTOMATIC_TTL, rrdatas: [], foreign }));
}

function lockOn({ meta, type }: CloudflareRecord): Obstacle | undefined {
  if (!meta?.read_only) return undefined;
  if (meta.email_routing || type === "MX") {
    return { reason: "is locked by Cloudflare's Email Routing", fix: TURN_OFF_EMAIL_ROUTING };
  }
  return {
    reason: "is locked by another of Cloudflare's products, such as Workers or R2",
    fix: "Remove the name from that product in Cloudflare's dashboard.",
  };
}

function detailsOf(record: CloudflareRecord, ttlOfSet: number): Details {
  const { comment, tags, settings, ttl, content } = record;
  return {
    ...(comment && { comment }),
    ...(tags && tags.length > 0 && { tags }),
    ...(Object.values(settings ?? {}).some(Boolean) && settings && { settings }),
    ...(ttl !== ttlOfSet && { ttl }),
    ...(isBareText(record) && { content }),
  };
}

export function batchFor({ before, after }: SetChange): Batch {
  const { staying, rewritten, deleted, added } = match((before?.handle ?? []) as CloudflareRecord[], after);
  const isRetimed = before?.ttl !== after.ttl;
  const detailsFor = (rrdata: string): Details | undefined => after.details?.[rrdata] as Details | undefined;

  function fields(record: CloudflareRecord | undefined, value: object, ttl: number): object {
    const isProxiable = PROXIABLE.includes(after.type);
    const proxied = isProxiable && Boolean(after.proxied);
    const set = { name: after.name, type: after.type, ttl: proxied ? AUTOMATIC_TTL : ttl };
    return { ...(record && { id: record.id }), ...set, ...(isProxiable && { proxied }), ...value };
  }

  const adjusted = staying
    .filter((record) => isRetimed || (after.proxied ? !before?.proxied : record.proxied))
    .map((record) => fields(record, {}, detailsFor(rrdataOf(record))?.ttl ?? after.ttl));

  const patched = rewritten.map(([record, rrdata]) => {
    const details = detailsFor(rrdata);
    // The one record that takes another value is the same record to its owner, whose latest notes are on it.
    const keepsNotes = !details || (rewritten.length === 1 && deleted.length + added.length === 0 && hasNotes(record));
    const value = { ...valueFields(after.type, rrdata, details), ...(!keepsNotes && notesFor(record, details)) };
    return fields(record, value, details?.ttl ?? (isRetimed || details ? after.ttl : record.ttl));
  });

  const posts = added.map((rrdata) => {
    const { content: _, ttl = after.ttl, ...notes } = detailsFor(rrdata) ?? {};
    return fields(undefined, { ...valueFields(after.type, rrdata, detailsFor(rrdata)), ...notes }, ttl);
  });

  return {
    deletes: deleted.map(({ id }) => ({ id })),
    patches: [...adjusted, ...patched] as BatchPatchParam[],
    posts: posts as Batch["posts"],
  };
}

/** Says what becomes of each record, and which values need a new one. */
function match(records: CloudflareRecord[], { type, rrdatas }: SetName & SetContent) {
  const leaving = new Set(records);
  function take(fits: (rrdata: string) => boolean): CloudflareRecord | undefined {
    const record = [...leaving].find((each) => fits(rrdataOf(each)));
    if (record) leaving.delete(record);
    return record;
  }

  const staying = records.filter((record) => rrdatas.includes(rrdataOf(record)));
  for (const record of staying) leaving.delete(record);
  const arriving: string[] = [];
  for (const rrdata of rrdatas.filter((each) => !records.map(rrdataOf).includes(each))) {
    const respelled = take((old) => fromRrdata(type, old) === fromRrdata(type, rrdata));
    if (respelled) staying.push(respelled);
    else arriving.push(rrdata);
  }

  const rewritten: [CloudflareRecord, string][] = [];
  const added: string[] = [];
  for (const rrdata of arriving) {
    const predecessor = take((old) => type !== "TXT" || versionTag(old) === versionTag(rrdata));
    if (predecessor) rewritten.push([predecessor, rrdata]);
    else added.push(rrdata);
  }
  return { staying, rewritten, deleted: [...leaving], added };
}

/** "spf1" or "dmarc1": what kind of TXT record it is. */
const versionTag = (rrdata: string): string | undefined =>
  /^\s*v\s*=\s*(\w+)/.exec(fromRrdata("TXT", rrdata).toLowerCase())?.[1];

function valueFields(type: RecordType, rrdata: string, details?: Details): { content: string; priority?: number } {
  if (type === "TXT") return { content: details?.content ?? rrdata };
  const value = fromRrdata(type, rrdata);
  if (type !== "MX") return { content: value };
  const [priority, target = ""] = value.split(" ");
  return { content: target, priority: Number(priority) };
}

const hasNotes = ({ comment, tags }: CloudflareRecord): boolean => Boolean(comment || tags?.length);

/** Names only what differs, because a plan without tags may refuse the field. */
function notesFor(record: CloudflareRecord, { comment = "", tags = [], settings }: Details): Details {
  return {
    ...(comment !== (record.comment ?? "") && { comment }),
    ...(String(tags) !== String(record.tags ?? []) && { tags }),
    ...(settings && { settings }),
  };
}
