// The Cloud DNS API's rules, over the lab's DNS. Names here are as in the lab: lower-case, with no trailing dot.
import { isDeepStrictEqual } from "node:util";
import type { RecordSet, Zones } from "../../zones.ts";
import { changeAccount, type ManagedZone, readAccount } from "../google-account.ts";
import { canonicalRrdata } from "./rrdata.ts";

export const labDir = process.env.MAILSTEAD_LAB_DIR ?? "";

export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string, reason: string) {
    super(`googleapi: Error ${status}: ${message}, ${reason}`);
    this.status = status;
  }
}

export function labName(name: string): string {
  return name.toLowerCase().replace(/\.$/, "");
}

export function findZone(name: string): ManagedZone | undefined {
  return readAccount(labDir).zones.find((zone) => zone.name === name);
}

export function getZone(name: string): ManagedZone {
  const zone = findZone(name);
  if (!zone) throw notFound("parameters.managedZone", name);
  return zone;
}

/** Nothing is delegated to a new zone, so the lab's public DNS never serves its records. */
export function createZone(settings: Omit<ManagedZone, "nameServers">): ManagedZone {
  if (findZone(settings.name)) throw alreadyExists("entity.managedZone", settings.name);
  if (!/^[a-z]([a-z0-9-]{0,61}[a-z0-9])?$/.test(settings.name)) throw invalid("entity.managedZone.name", settings.name);
  if (!settings.dnsName.endsWith(".")) throw invalid("entity.managedZone.dnsName", settings.dnsName);

  const name = labName(settings.dnsName);
  const nameServers = [1, 2, 3, 4].map((number) => `ns-cloud-a${number}.googledomains.com.`);
  const soa = `${nameServers[0]} cloud-dns-hostmaster.google.com. 1 21600 3600 259200 300`;
  const unpublished = [
    { name, type: "NS", ttl: 21600, rrdatas: nameServers },
    { name, type: "SOA", ttl: 21600, rrdatas: [soa] },
  ];
  const zone = { ...settings, nameServers, unpublished };
  changeAccount(labDir, (account) => account.zones.push(zone));
  return zone;
}

export function changeZone(name: string, change: (zone: ManagedZone) => void): void {
  changeAccount(labDir, (account) => account.zones.filter((zone) => zone.name === name).forEach(change));
}

export async function deleteZone(name: string): Promise<void> {
  const zone = getZone(name);
  if ((await listRecordSets(name)).some((recordSet) => !belongsToZoneItself(zone, recordSet))) {
    throw new ApiError(
      400,
      `The resource named '${name}' cannot be deleted because it is not empty`,
      "containerNotEmpty",
    );
  }
  changeAccount(labDir, (account) => {
    account.zones = account.zones.filter((other) => other.name !== name);
  });
}

export function belongsToZoneItself(zone: ManagedZone, { name, type }: RecordSet): boolean {
  return name === labName(zone.dnsName) && (type === "NS" || type === "SOA");
}

export async function listRecordSets(zoneName: string): Promise<RecordSet[]> {
  const zone = getZone(zoneName);
  const recordSets = zone.unpublished ?? (await (await publicDns()).list(labName(zone.dnsName)));
  return recordSets.map((recordSet) => ({ ...recordSet, rrdatas: comparable(recordSet) }));
}

const changesByName = new Map<string, Promise<unknown>>();

/** One change. A deletion has to name exactly what is there. Returns the addition as it was stored. */
export function changeRecordSet(
  zoneName: string,
  change: { deletion?: RecordSet; addition?: RecordSet },
): Promise<RecordSet | undefined> {
  // The rules are all about one name, so changes to different names can run side by side.
  const name = (change.addition ?? change.deletion)?.name ?? "";
  const result = (changesByName.get(name) ?? Promise.resolve()).then(() => apply(zoneName, change));
  changesByName.set(
    name,
    result.catch(() => {}),
  );
  return result;
}

async function apply(zoneName: string, { deletion, addition }: { deletion?: RecordSet; addition?: RecordSet }) {
  const zone = getZone(zoneName);
  const live = await listRecordSets(zoneName);

  if (deletion) {
    const found = live.find((other) => sameKey(other, deletion));
    if (!found) throw notFound("entity.change.deletions[0]", label(deletion));
    if (found.ttl !== deletion.ttl || !isDeepStrictEqual(comparable(found), comparable(deletion))) {
      throw new ApiError(412, "Precondition not met for 'entity.change.deletions[0]'", "conditionNotMet");
    }
  }
  const others = live.filter((other) => !deletion || !sameKey(other, deletion));
  const added = addition && validated(zone, addition, others);

  if (zone.unpublished) {
    changeZone(zoneName, (stored) => {
      const kept = stored.unpublished?.filter((other) => !deletion || !sameKey(other, deletion)) ?? [];
      stored.unpublished = added ? [...kept, added] : kept;
    });
  } else {
    const dns = await publicDns();
    if (deletion && !(added && sameKey(added, deletion))) await dns.remove(deletion.name, deletion.type);
    if (added) await dns.set(added);
  }
  return added;
}

function validated(zone: ManagedZone, addition: RecordSet, others: RecordSet[]): RecordSet {
  const { name, type, ttl } = addition;
  const field = "entity.change.additions[0]";
  if (!`.${name}`.endsWith(`.${labName(zone.dnsName)}`)) throw invalid(`${field}.name`, `${name}.`);
  if (!Number.isInteger(ttl) || ttl < 0) throw invalid(`${field}.ttl`, String(ttl));
  if (addition.rrdatas.length === 0) throw new ApiError(400, `The '${field}.rrdata' parameter is required`, "required");

  const rrdatas: string[] = [];
  for (const [index, rrdata] of addition.rrdatas.entries()) {
    const canonical = canonicalRrdata(type, rrdata);
    const surplus = type === "CNAME" && index > 0;
    if (!canonical || surplus || rrdatas.includes(canonical)) throw invalid(`${field}.rrdata[${index}]`, rrdata);
    rrdatas.push(canonical);
  }

  const neighbours = others.filter((other) => other.name === name);
  if (neighbours.some((other) => other.type === type)) throw alreadyExists(field, label(addition));
  if (neighbours.some((other) => other.type === "CNAME" || type === "CNAME")) {
    const rule = `the DNS name '${name}.' may have either one CNAME resource record set or resource record sets of other types, but not both.`;
    throw new ApiError(
      400,
      `The resource record set '${field}' is invalid because ${rule}`,
      "cnameResourceRecordSetConflict",
    );
  }
  return { ...addition, rrdatas };
}

export function sameKey(one: RecordSet, other: Pick<RecordSet, "name" | "type">): boolean {
  return one.name === other.name && one.type === other.type;
}

export function comparable({ type, rrdatas }: Pick<RecordSet, "type" | "rrdatas">): string[] {
  return rrdatas.map((rrdata) => canonicalRrdata(type, rrdata) ?? rrdata).sort();
}

let zones: Promise<Zones> | undefined;

/** Loaded late, as most runs of the provider only compare inputs with state. */
function publicDns(): Promise<Zones> {
  zones ??= import("../../zones.ts").then(({ openZones }) => openZones(labDir));
  return zones;
}

function label({ name, type }: RecordSet): string {
  return `${name}. (${type})`;
}

function invalid(field: string, value: string): ApiError {
  return new ApiError(400, `Invalid value for '${field}': '${value}'`, "invalid");
}

function notFound(field: string, name: string): ApiError {
  return new ApiError(404, `The '${field}' resource named '${name}' does not exist.`, "notFound");
}

function alreadyExists(field: string, name: string): ApiError {
  return new ApiError(409, `The resource '${field}' named '${name}' already exists`, "alreadyExists");
}
