// The record sets of every zone, kept by the lab's owner and written out as zone files for the name server.
import pLimit from "p-limit";
import { NAMESERVER } from "./seed-zones.ts";
import type { RecordSet, Zones } from "./zones.ts";

export const ROOT_ZONE = ".";

/** Serves exactly these zone files, of which `changed` (by default, any) is new or different. Throws if it is not valid. */
export type Publish = (zoneFiles: Map<string, string>, changed?: string) => Promise<void>;

type Contents = Map<string, RecordSet[]>;

export function createZoneStore(seedZones: string[], seedRecords: RecordSet[], publish: Publish) {
  let contents: Contents = new Map([ROOT_ZONE, ...seedZones].map((zone) => [zone, emptyZone(zone)]));
  for (const record of seedRecords) recordsOf(closestZone(record.name)).push(record);
  const oneAtATime = pLimit(1);
  let isHeld = false;

  function closestZone(name: string): string {
    const labels = name.split(".");
    return labels.map((_, index) => labels.slice(index).join(".")).find((zone) => contents.has(zone)) ?? ROOT_ZONE;
  }

  function recordsOf(zone: string): RecordSet[] {
    const records = contents.get(zone);
    if (!records) throw new Error(`The lab has no zone ${zone}.`);
    return records;
  }

  async function commit(next: Contents, changed: string): Promise<void> {
    if (!isHeld) await publish(zoneFiles(next), changed);
    contents = next;
  }

  async function replace(name: string, type: string, replacement: RecordSet[]): Promise<void> {
    const zone = closestZone(name);
    const others = recordsOf(zone).filter((record) => record.name !== name || record.type !== type);
    await commit(new Map(contents).set(zone, [...others, ...replacement]), zone);
  }

  const zones: Zones = {
    zones: async () => [...contents.keys()].filter((zone) => zone !== ROOT_ZONE).sort(),
    list: async (zone) => recordsOf(zone).toSorted((a, b) => (`${a.name} ${a.type}` < `${b.name} ${b.type}` ? -1 : 1)),
    get: async (name, type) => recordsOf(closestZone(name)).find((each) => each.name === name && each.type === type),
    remove: (name, type) => oneAtATime(() => replace(name, type, [])),

    set: ({ name, type, ttl, rrdatas }) =>
      oneAtATime(() => {
        checkName(name);
        if (rrdatas.length === 0) throw new Error(`${name} ${type} has no values. Use remove() to delete it.`);
        if (rrdatas.some((value) => /[\r\n]/.test(value))) throw new Error(`${name} ${type} has a line break.`);
        return replace(name, type, [{ name, type, ttl, rrdatas }]);
      }),

    createZone: (zone) =>
      oneAtATime(() => {
        checkName(zone);
        if (contents.has(zone)) throw new Error(`The lab already has a zone ${zone}.`);
        return commit(new Map(contents).set(zone, emptyZone(zone)), zone);
      }),

    deleteZone: (zone) =>
      oneAtATime(() => {
        checkName(zone);
        const next = new Map(contents);
        if (!next.delete(zone)) throw new Error(`The lab has no zone ${zone}.`);
        return commit(next, ROOT_ZONE);
      }),

    hold: () =>
      oneAtATime(() => {
        isHeld = true;
      }),

    release: () =>
      oneAtATime(() => {
        isHeld = false;
        return publish(zoneFiles(contents));
      }),
  };
  return { zones, seedFiles: zoneFiles(contents) };
}

function checkName(name: string): void {
  if (!/^[a-z0-9_*-]+(\.[a-z0-9_*-]+)*$/.test(name)) {
    throw new Error(`"${name}" is not a lower-case ASCII name without a trailing dot.`);
  }
}

function emptyZone(name: string): RecordSet[] {
  const soa = `${NAMESERVER}. hostmaster.lab.test. 1 21600 3600 259200 300`;
  return [{ name, type: "SOA", ttl: 21600, rrdatas: [soa] }, delegation(name)];
}

function delegation(name: string): RecordSet {
  return { name, type: "NS", ttl: 21600, rrdatas: [`${NAMESERVER}.`] };
}

function zoneFiles(contents: Contents): Map<string, string> {
  // Without these, the root would deny that com exists, and with it everything below (RFC 8020).
  const delegations = [...contents.keys()].filter((zone) => zone !== ROOT_ZONE).map(delegation);
  const files = new Map<string, string>();
  for (const [zone, records] of contents) {
    const lines = [...records, ...(zone === ROOT_ZONE ? delegations : [])].flatMap(({ name, type, ttl, rrdatas }) =>
      rrdatas.map((value) => `${name === ROOT_ZONE ? "" : name}. ${ttl} IN ${type} ${value}\n`),
    );
    files.set(zone, lines.join(""));
  }
  return files;
}
